/**
 * Makes the calling thread die at a chosen step. A step is the moment before or after an atomic write or a notify:
 * every protocol between threads moves on by those, so dying at each in turn leaves every state that others can meet.
 *
 * `words[0]` counts the steps down while it is positive. At the death, `words[1]` takes its place for the next thread.
 * The function is also sent to workers as text, so it refers to nothing outside itself.
 */
export function installTrap(words) {
  const { compareExchange, exchange, load, store } = Atomics;
  const step = () => {
    const left = load(words, 0);
    if (left <= 0 || compareExchange(words, 0, left, left - 1) !== left || left > 1) return;
    store(words, 0, exchange(words, 1, 0));
    process.exit(1);
    // The exit takes effect at the next loop or call.
    for (;;);
  };
  for (const name of ['store', 'add', 'or', 'and', 'compareExchange', 'exchange', 'notify']) {
    const operation = Atomics[name];
    Atomics[name] = (...args) => {
      step();
      const result = operation(...args);
      step();
      return result;
    };
  }
}

/** The test's side of a trap. */
export class Trap {
  words = new Int32Array(new SharedArrayBuffer(8));

  /** `next` is the step at which the thread that takes over dies too. */
  set(step, next = 0) {
    Atomics.store(this.words, 1, next);
    Atomics.store(this.words, 0, step);
  }

  /** Disarms it. True if it had gone off. */
  clear() {
    return Atomics.exchange(this.words, 0, 0) === 0;
  }
}
