// Measures direct reads, starting together with the other readers, and posts its figures.
import { parentPort, workerData } from 'node:worker_threads';
import { attach } from 'shardict';
import { measureRate } from '../support/measure.js';
import { someUser, USERS } from '../support/users.js';

const { handle, warmingUp, offset, durationMs } = workerData;
const { sync } = attach(handle);

function waitForTheOthers(): void {
  Atomics.sub(warmingUp as Int32Array, 0, 1);
  while (Atomics.load(warmingUp as Int32Array, 0) > 0);
}

const read = (sequence: number) => sync.hget(someUser(offset + sequence, USERS), 'email');
parentPort?.postMessage(await measureRate(read, { durationMs, afterWarmUp: waitForTheOthers }));
