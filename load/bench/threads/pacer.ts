// Writes other keys at a steady rate until it is terminated, and counts its writes.
import { performance } from 'node:perf_hooks';
import { parentPort, workerData } from 'node:worker_threads';
import { attach } from 'shardict';
import { pick } from '../support/users.js';

const KEYS = 100_000;

const { handle, writesPerSecond, written } = workerData;
const { sync } = attach(handle);
const write = (sequence: number): unknown => sync.set(`other:${pick(sequence, KEYS)}`, sequence);

for (let sequence = 0; sequence < 2 * KEYS; sequence++) write(sequence);
parentPort?.postMessage('warm');
const startMs = performance.now();
for (let sequence = 0; ; Atomics.wait(written, 1, 0, 0.2)) {
  const due = ((performance.now() - startMs) / 1000) * writesPerSecond;
  while (sequence < due) write(sequence++);
  Atomics.store(written, 0, sequence);
}
