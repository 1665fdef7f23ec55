// Writes other keys at a steady rate while it is switched on, and counts its writes.
import { performance } from 'node:perf_hooks';
import { parentPort, workerData } from 'node:worker_threads';
import { attach } from 'shardict';
import { pick } from '../support/users.js';

const KEYS = 100_000;
const PAUSE_MS = 0.5;
const [IS_ON, WRITTEN] = [0, 1];

const { handle, writesPerSecond, words } = workerData;
const { sync } = attach(handle);
const write = (sequence: number): unknown => sync.set(`other:${pick(sequence, KEYS)}`, sequence);

for (let sequence = 0; sequence < 2 * KEYS; sequence++) write(sequence);
parentPort?.postMessage('warm');
for (let sequence = 0; ; ) {
  Atomics.wait(words, IS_ON, 0);
  const [startMs, first] = [performance.now(), sequence];
  while (Atomics.wait(words, IS_ON, 1, PAUSE_MS) === 'timed-out') {
    const due = first + ((performance.now() - startMs) / 1000) * writesPerSecond;
    while (sequence < due) write(sequence++);
    Atomics.store(words, WRITTEN, sequence);
  }
}
