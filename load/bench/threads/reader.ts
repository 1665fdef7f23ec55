// Reads whenever its bit of the first shared word is set, and counts its reads in a word of its own.
import { parentPort, workerData } from 'node:worker_threads';
import { attach } from 'shardict';
import { consume } from '../support/measure.js';
import { someUser, USERS } from '../support/users.js';

const READS_PER_LOOK = 64;

const { handle, bit, countAt } = workerData;
const words: Int32Array = workerData.words;
const { sync } = attach(handle);

function readFrom(first: number): void {
  for (let i = 0; i < READS_PER_LOOK; i++) consume(sync.hget(someUser(first + i, USERS), 'email'));
}

parentPort?.postMessage('attached');
for (;;) {
  const running = Atomics.load(words, 0);
  if ((running & bit) === 0) Atomics.wait(words, 0, running);
  else readFrom(bit * 2 ** 26 + Atomics.add(words, countAt, READS_PER_LOOK));
}
