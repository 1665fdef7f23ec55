const AWAKE = 0;
const ASLEEP = 1;
/** Asleep, but about to look for work by itself. */
const DOZING = 2;

/**
 * Lets one thread sleep until another has something for it. The word is set while the sleeper wants to be woken.
 *
 * The sleeper calls `arm`, takes a last look for work, and only then waits. In the other order, a producer could
 * publish between the two and see no one to wake. Only a ringer clears the word, and it wakes every waiter, because
 * an asynchronous wait cannot be cancelled and a stale one would swallow a single wake-up.
 */
export class Doorbell {
  constructor(
    private readonly words: Int32Array,
    private readonly index: number,
  ) {}

  /** Call after publishing. True if the other thread may have been asleep. */
  ring(): boolean {
    if (Atomics.load(this.words, this.index) === AWAKE) return false;
    this.wake();
    return true;
  }

  /** Like `ring`, but false if it was put off: at worst the sleeper then finds the work when its doze ends. */
  ringUnlessDozing(): boolean {
    const state = Atomics.load(this.words, this.index);
    if (state === ASLEEP) this.wake();
    return state !== DOZING;
  }

  /** Wakes the sleeper whatever the word says: a ringer that died may have cleared it and woken no one. */
  wake(): void {
    Atomics.store(this.words, this.index, AWAKE);
    Atomics.notify(this.words, this.index);
  }

  /** Finishes the work of a ringer that died, if there was one. It wakes nobody else. */
  mend(): void {
    if (Atomics.load(this.words, this.index) === AWAKE) Atomics.notify(this.words, this.index);
  }

  arm(): void {
    Atomics.store(this.words, this.index, ASLEEP);
  }

  /** A short sleep that includes the last look. */
  doze(waiter: { ready(): boolean }, timeoutMs: number): void {
    Atomics.store(this.words, this.index, DOZING);
    if (!waiter.ready()) Atomics.wait(this.words, this.index, DOZING, timeoutMs);
  }

  /** Blocks the thread. False if the time ran out. */
  wait(timeoutMs: number): boolean {
    return Atomics.wait(this.words, this.index, ASLEEP, timeoutMs) !== 'timed-out';
  }

  /** Calls back once, when the bell is rung. It does not keep the process alive. */
  waitAsync(woken: () => void): void {
    const { value } = Atomics.waitAsync(this.words, this.index, ASLEEP);
    Promise.resolve(value).then(woken);
  }
}
