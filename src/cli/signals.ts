import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

const terminals = [0, 1, 2].filter(isatty);

/** As it exits, Node restores the settings of each terminal that is still open, and aborts if one has hung up. */
function closeLostTerminals(): void {
  for (const fd of terminals) if (!isatty(fd)) closeSync(fd);
}

/**
 * Resolves at the first signal. A second one has its default effect, and ends the process at once; but not SIGHUP,
 * which a closing terminal and its shell may each send.
 */
export function nextSignal(): Promise<string> {
  process.once('exit', closeLostTerminals);
  return new Promise((resolve) => {
    const stop = (signal: string): void => {
      for (const name of SIGNALS) process.off(name, stop);
      resolve(signal);
    };
    for (const name of [...SIGNALS, 'SIGHUP']) process.on(name, stop);
  });
}
