/** From about this many writes on, waking a worker costs less than doing them here. */
const BURST_WRITES = 64;

const resolved = Promise.resolve();

/**
 * Notices that a thread has many writes in flight at once, which the workers then do in parallel while it makes more.
 * Now and then it queues a microtask, and counts the writes that are made before that has run.
 */
export class Burst {
  private isCounting = false;
  private writes = 0;

  /** Counts a write that has a promise. True if it is part of a burst. */
  includesNext(): boolean {
    if (++this.writes < BURST_WRITES) return false;
    if (this.isCounting) return true;
    // In this order, in case the stack overflows.
    resolved.then(this.onPause);
    this.isCounting = true;
    this.writes = 0;
    return false;
  }

  private readonly onPause = (): void => {
    this.isCounting = false;
  };
}
