// Measures awaited writes, starting together with the other writers, and posts its figures and how many calls it made.
import { parentPort, workerData } from 'node:worker_threads';
import { measureRate } from '../support/measure.js';
import { someUser, USERS } from '../support/users.js';

interface Client {
  hset(key: string, field: string, value: number): Promise<number>;
  incr(key: string): Promise<number>;
}

const { library, handle, redis, hotKey, warmingUp, durationMs, warmUpMs } = workerData;
const client: Client = redis ? new (await import('ioredis')).Redis(redis) : (await import(library)).attach(handle);

function waitForTheOthers(counter: Int32Array): void {
  Atomics.sub(counter, 0, 1);
  Atomics.notify(counter, 0);
  for (let left = Atomics.load(counter, 0); left > 0; left = Atomics.load(counter, 0)) Atomics.wait(counter, 0, left);
}

let calls = 0;
function write(sequence: number): Promise<number> {
  calls++;
  return hotKey ? client.incr(hotKey) : client.hset(someUser(sequence, USERS), 'visits', sequence);
}

const afterWarmUp = () => warmingUp && waitForTheOthers(warmingUp);
// The calling thread's CPU time is known only for the main thread.
const { 'of which caller': _, ...figures } = await measureRate(write, {
  durationMs,
  inFlight: 1,
  warmUpMs,
  afterWarmUp,
});
parentPort?.postMessage({ figures, calls });
