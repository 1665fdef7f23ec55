/**
 * The lock's word is its holder, times two, plus WANTED while a worker waits for it.
 *
 *   0            free
 *   WANTED       free, but kept for a worker that waits
 *   a slot's     lent to an attached thread
 *   a worker's   in use by the worker of some shard
 *   ABANDONED    its holder stopped in the middle, and the shard's worker must roll back
 */
const FREE = 0;
const WANTED = 1;
const FIRST_WORKER = 1 << 10;
export const ABANDONED = 1 << 12;
/** A thread that dies between letting go and waking the waiters wakes no one, so they look again this often. */
const LOOK_AGAIN_MS = 50;
/** A borrower holds the lock for about a microsecond. */
const SPIN_LOOKS = 200;

const GIVE_WAY_MS = 0.05;
const GIVE_WAY_WAITS = 40;

/** The holder that stands for the thread in a slot. */
export function slotHolder(slot: number): number {
  return (slot + 1) << 1;
}

/** The holder that stands for a shard's worker. */
export function workerHolder(shard: number): number {
  return FIRST_WORKER + (shard << 1);
}

/**
 * Says who may write to a shard. Borrowers only try it, and workers wait for it. It is never broken by a timeout, since
 * a debugger or a long collection is no death: only the holder itself, or the supervisor once that is dead, abandons it.
 */
export class ShardLock {
  private readonly dueMs: Float64Array;

  /** It takes four words from the even `index` on. */
  constructor(
    readonly words: Int32Array,
    readonly index: number,
  ) {
    this.dueMs = new Float64Array(words.buffer, (index + 2) * 4, 1);
  }

  /** When the worker next needs the lock for background work, at the earliest. It reads this without the lock. */
  get workDueMs(): number {
    return this.dueMs[0];
  }

  /** For the worker, under the lock. */
  set workDueMs(ms: number) {
    this.dueMs[0] = ms;
  }

  /** For any other holder. True if that is sooner than the worker knew: ring its bell after letting go. */
  noteWork(dueMs: number): boolean {
    if (dueMs >= this.dueMs[0]) return false;
    this.dueMs[0] = dueMs;
    return true;
  }

  /** False if it is taken or wanted. */
  tryTake(holder: number): boolean {
    return this.words[this.index] === FREE && Atomics.compareExchange(this.words, this.index, FREE, holder) === FREE;
  }

  /** For a worker: blocks until the lock is had. True if it was abandoned. */
  take(holder: number): boolean {
    const { words, index } = this;
    // A worker that has just let go would take the lock back before one that slept for it has woken.
    for (let waits = 0; words[index] === WANTED && waits < GIVE_WAY_WAITS; waits++) {
      Atomics.wait(words, index, WANTED, GIVE_WAY_MS);
    }
    for (let looks = 0; ; looks++) {
      const seen = Atomics.load(words, index);
      const abandoned = (seen & ~WANTED) === ABANDONED;
      if (seen === FREE || seen === WANTED || abandoned) {
        if (Atomics.compareExchange(words, index, seen, holder) === seen) return abandoned;
      } else if ((seen & WANTED) === 0) {
        Atomics.compareExchange(words, index, seen, seen | WANTED);
      } else if (looks >= SPIN_LOOKS) {
        Atomics.wait(words, index, seen, LOOK_AGAIN_MS);
      }
    }
  }

  release(holder: number): void {
    const { words, index } = this;
    if (Atomics.compareExchange(words, index, holder, FREE) === holder) return;
    Atomics.store(words, index, WANTED);
    Atomics.notify(words, index);
  }

  /** Marks the lock as abandoned if this holder, which must write no more, has it. True if so. */
  abandon(holder: number): boolean {
    const { words, index } = this;
    if ((Atomics.load(words, index) & ~WANTED) !== holder) return false;
    Atomics.store(words, index, ABANDONED);
    Atomics.notify(words, index);
    return true;
  }
}
