import { count, percent } from '../report/format.js';

const TERMINAL_INTERVAL_MS = 100;
const LOG_INTERVAL_MS = 5000;

/** Progress on stderr: one line that changes on a terminal, and elsewhere a new line now and then. */
export class Progress {
  private readonly isTerminal = process.stderr.isTTY;
  private phase = '';
  private shownAtMs = 0;

  show(phase: string, keys: number, total?: number): void {
    const intervalMs = this.isTerminal ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS;
    if (phase === this.phase && performance.now() - this.shownAtMs < intervalMs) return;
    this.phase = phase;
    this.shownAtMs = performance.now();
    const extent = total ? ` of ${count(total)} keys (${percent(Math.min(1, keys / total))})` : ' keys';
    this.clear();
    process.stderr.write(`${phase}: ${count(keys)}${extent}${this.isTerminal ? '' : '\n'}`);
  }

  clear(): void {
    if (this.isTerminal) process.stderr.write('\r\x1b[K');
  }
}
