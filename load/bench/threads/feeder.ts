// Hands the owners batches of writes until it is terminated, with a counter among them that shows their progress.
import { parentPort, workerData } from 'node:worker_threads';
import { attach } from 'shardict';
import { pick } from '../support/users.js';

const BATCH = 4096;
const KEYS = 50_000;

const { handle, progressKey, writesPerStep } = workerData;
const store = attach(handle);

for (let sequence = 0; ; ) {
  const pipeline = store.pipeline();
  for (let count = 1; count <= BATCH; count++, sequence++) {
    if (count % writesPerStep === 0) pipeline.incr(progressKey);
    else pipeline.hset(`other:${pick(sequence, KEYS)}`, 'visits', sequence);
  }
  for (const [error] of await pipeline.exec()) if (error) throw error;
  if (sequence === 50 * BATCH) parentPort?.postMessage('warm');
}
