import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { createShardBuffers } from '../../src/keyspace/shard-memory.ts';
import { Control, createStoreBuffers } from '../../src/transport/control.ts';
import { ABANDONED, ShardLock, slotHolder, workerHolder } from '../../src/transport/lock.ts';
import { eventually } from '../support/eventually.js';

const options = { entryPoints: ['src/transport/lock.ts'], bundle: true, globalName: 'locks', write: false };
const [{ text: lockCode }] = buildSync(options).outputFiles;

const newLock = () => new ShardLock(new Int32Array(new SharedArrayBuffer(32)), 0);

/** Runs `act(lock, holder)`, which is sent as text, on a thread of its own, and gives its result. */
async function onThread({ words }, holder, act) {
  const code = `${lockCode}
    const { parentPort, workerData } = require('node:worker_threads');
    parentPort.postMessage((${act})(new locks.ShardLock(workerData, 0), ${holder}));`;
  const worker = new Worker(code, { eval: true, workerData: words });
  onTestFinished(() => worker.terminate());
  return (await once(worker, 'message'))[0];
}

test('two borrowers and a worker never hold the lock together', async () => {
  const lock = newLock();
  const count = ({ words }, take, release) => {
    Atomics.add(words, 5, 1);
    while (Atomics.load(words, 5) < 3);
    for (let left = 200_000; left > 0; left--) {
      while (!take());
      words[4]++;
      release();
    }
  };
  const borrower = `(lock, me) => (${count})(lock, () => lock.tryTake(me), () => lock.release(me))`;
  const worker = `(lock, me) => (${count})(lock, () => !lock.take(me), () => lock.release(me))`;
  const holders = [slotHolder(0), slotHolder(1), workerHolder(0)];
  await Promise.all(holders.map((holder, i) => onThread(lock, holder, i < 2 ? borrower : worker)));
  expect(lock.words[4]).toBe(600_000);
});

test('a borrower that is overtaken after its first look does not get the lock', () => {
  const lock = newLock();
  let looks = 0;
  // The index is read for the look, and again for the taking.
  const late = Object.defineProperty(new ShardLock(lock.words, 0), 'index', {
    get() {
      if (++looks === 2) lock.tryTake(slotHolder(1));
      return 0;
    },
  });
  expect([late.tryTake(slotHolder(0)), lock.words[0]]).toEqual([false, slotHolder(1)]);
});

test("only its holder's death abandons the lock, and the worker that waits learns of it", async () => {
  const lock = newLock();
  lock.tryTake(slotHolder(0));
  const taken = onThread(lock, workerHolder(0), (own, me) => own.take(me));
  await eventually(() => expect(lock.words[0] & 1).toBe(1));
  expect([lock.abandon(slotHolder(1)), lock.abandon(slotHolder(0))]).toEqual([false, true]);
  expect([lock.tryTake(slotHolder(1)), await taken]).toEqual([false, true]);
});

test("a slot's locks are abandoned when it is vacated", () => {
  const shards = [0, 1].map((index) => createShardBuffers({ index, shardCount: 2, seed: [1, 2], maxBytes: 2 ** 16 }));
  const control = new Control(createStoreBuffers(shards));
  const token = control.newToken();
  const lock = control.lock(1);
  lock.tryTake(slotHolder(control.claim(token, 7)));
  control.vacate(token);
  expect(lock.words[lock.index]).toBe(ABANDONED);
});
