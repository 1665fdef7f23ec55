/** A wait that ends within this many polls, some microseconds, was cheaper than sleeping would have been. */
const QUICK_POLLS = 1500;
const MAX_SKIPS = 256;

/**
 * Decides how long a thread spins before it sleeps. Spinning pays while the other thread answers within
 * microseconds. It does not when requests are sparse, or when busy threads outnumber cores and the spinner holds the
 * core that the other needs. So slow waits make it skip spinning for more and more waits, and a quick one ends that.
 */
export class Patience {
  private slowWaits = 0;
  private skips = 0;

  /** `maxPolls` may be more than is worth it, so as to outlast the waking of a thread that will then stay awake. */
  constructor(private readonly maxPolls: number) {}

  /** Spins until `ready` or for as long as seems to pay. True if it is ready. */
  spin(waiter: { ready(): boolean }, pollCost: number): boolean {
    if (this.skips > 0) {
      this.skips--;
      return false;
    }
    let polls = 0;
    while (polls < this.maxPolls && !waiter.ready()) polls += pollCost;
    if (polls < QUICK_POLLS) this.slowWaits = 0;
    // Tries come in pairs: the first may be slow only because it had to wake the other thread.
    else if (++this.slowWaits % 2 === 0) this.skips = Math.min(MAX_SKIPS, 2 ** (this.slowWaits / 2) - 2);
    return polls < this.maxPolls;
  }
}
