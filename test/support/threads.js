import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { onTestFinished } from 'vitest';

/** Counters that threads share. */
export const sharedWords = (count) => new Int32Array(new SharedArrayBuffer(4 * count));

/**
 * Runs `work(attachedStore, data)` on a new thread, which ends with the test at the latest. Gives a promise of its
 * result, with the `worker` as a property. `work` travels as text, so it can use nothing but its arguments and globals.
 */
export function inThread(store, work, data) {
  const workerData = { handle: store.handle(), source: String(work), data };
  const worker = new Worker(new URL('thread.js', import.meta.url), { workerData });
  onTestFinished(() => worker.terminate());
  return Object.assign(
    once(worker, 'message').then(([result]) => result),
    { worker },
  );
}
