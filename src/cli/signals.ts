const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

/**
 * Resolves at the first signal. A second one has its default effect, and ends the process at once; but not SIGHUP,
 * which a closing terminal and its shell may each send.
 */
export function nextSignal(): Promise<string> {
  return new Promise((resolve) => {
    const stop = (signal: string): void => {
      for (const name of SIGNALS) process.off(name, stop);
      resolve(signal);
    };
    for (const name of [...SIGNALS, 'SIGHUP']) process.on(name, stop);
  });
}
