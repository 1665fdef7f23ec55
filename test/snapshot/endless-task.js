/** A task for the snapshot pool that says it has started, and never ends. */
export function save({ started }) {
  Atomics.store(started, 0, 1);
  for (;;) Atomics.wait(started, 0, 1);
}
