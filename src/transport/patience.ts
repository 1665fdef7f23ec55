const MAX_LEVEL = 8;

/**
 * Decides whether a thread spins before it sleeps. Spinning pays while the other thread answers within microseconds.
 * It does not when requests are sparse, or when busy threads outnumber cores and the spinner holds the core that the
 * other needs. So slow waits make it skip spinning for more and more waits, and quick ones undo that.
 */
export class Patience {
  private slowWaits = 0;
  private skips = 0;

  /**
   * A poll takes a few nanoseconds. A wait is quick within `quickPolls`. `maxPolls` may be more, so as to outlast
   * the waking of a thread that will then stay awake.
   */
  constructor(
    private readonly quickPolls: number,
    private readonly maxPolls: number,
  ) {}

  /** Spins until `ready` or for as long as seems to pay. True if it is ready. */
  spin(waiter: { ready(): boolean }): boolean {
    if (this.skips > 0) {
      this.skips--;
      return false;
    }
    let polls = 0;
    while (polls < this.maxPolls && !waiter.ready()) polls++;
    if (polls < this.quickPolls) {
      if (this.slowWaits > 0) this.slowWaits--;
    } else if (++this.slowWaits % 2 === 0) {
      // Tries come in pairs: the first may be slow only because it had to wake the other thread.
      this.slowWaits = Math.min(this.slowWaits, MAX_LEVEL * 2);
      this.skips = (1 << (this.slowWaits >> 1)) - 2;
    }
    return polls < this.maxPolls;
  }
}
