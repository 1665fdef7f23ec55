import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { CutClock } from '../../src/shard/cut-clock.ts';
import { StoreClock } from '../../src/transport/clock.ts';
import { Control, FORK_EPOCH } from '../../src/transport/control.ts';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { openStoreWith } from './rig.js';

const MINUTE_MS = 60_000;
const [OPEN, BEFORE_CLOCK, BEFORE_LOCK, STALLED] = [0, 1, 2, 3];

/** The first worker to come to the place that the word names stalls there, until the word is changed. */
function installStalls(word) {
  const stallBefore = (holder, name, place) => {
    const operation = holder[name];
    holder[name] = (...args) => {
      if (word[0] === place && new Error().stack.includes('execute')) {
        if (Atomics.compareExchange(word, 0, place, 3) === place) Atomics.wait(word, 0, 3);
      }
      return operation(...args);
    };
  };
  stallBefore(Date, 'now', 1);
  stallBefore(Atomics, 'store', 2);
}

/** Two shards with a key each that has a minute to live, and a fork that waits for `words`, stalled at `place`. */
async function forkDuring(place, [command, ...args]) {
  const word = new Int32Array(new SharedArrayBuffer(4));
  const store = await openStoreWith(installStalls, word, { shards: 2 });
  const resume = () => {
    Atomics.store(word, 0, OPEN);
    Atomics.notify(word, 0);
  };
  onTestFinished(resume);
  const slow = 'slow';
  await store.set(slow, 'old', 'PX', MINUTE_MS);
  let other;
  for (let i = 0; store.stats().shards.some(({ keys }) => keys === 0); i++) {
    other = `other:${i}`;
    await store.set(other, 'old', 'PX', MINUTE_MS);
  }

  Atomics.store(word, 0, place);
  // From another thread, since a fork follows the calls of its own.
  const code = `const { parentPort, workerData: { handle, words } } = require('node:worker_threads');
    import('shardict').then(({ attach }) => parentPort.postMessage(attach(handle).sync.call(...words)));`;
  const workerData = { handle: store.handle(), words: [command, slow, ...args] };
  const replied = once(new Worker(code, { eval: true, workerData }), 'message');
  await eventually(() => expect(word[0] === STALLED).toBeTruthy());
  const forked = store.fork();
  const { words } = new Control(store.handle().buffers);
  await eventually(() => expect(words[FORK_EPOCH] === 1).toBeTruthy());
  const finish = async () => {
    resume();
    return { frozen: await forked, reply: (await replied)[0] };
  };
  return { store, slow, other, finish };
}

test('a fork holds a key whose TTL was renewed in time while it waited for another shard', async () => {
  const { store, other, finish } = await forkDuring(BEFORE_CLOCK, ['PEXPIRE', MINUTE_MS]);
  store.advanceClock(40_000);
  expect(await store.pexpire(other, MINUTE_MS)).toBe(1);
  store.advanceClock(40_000);
  const { frozen } = await finish();
  expect([await frozen.get(other), await store.get(other)]).toEqual(['old', 'old']);
  expect(frozen.timeMs + (await frozen.pttl(other))).toBe(await frozen.pexpiretime(other));
});

test('a command that is in the cut, but reads the clock long after it, leaves no TTL longer than it set', async () => {
  const { store, slow, finish } = await forkDuring(BEFORE_CLOCK, ['SET', 'new', 'PX', MINUTE_MS]);
  store.advanceClock(40_000);
  const { frozen } = await finish();
  expect([await frozen.get(slow), await frozen.pttl(slow)]).toEqual(['new', MINUTE_MS]);
});

test('a command that began before a fork does not revive a key that a reader has since seen expire', async () => {
  const { store, slow, finish } = await forkDuring(BEFORE_LOCK, ['PERSIST']);
  store.advanceClock(2 * MINUTE_MS);
  expect(store.sync.get(slow)).toBe(null);
  const { frozen, reply } = await finish();
  expect([reply, await store.get(slow), await frozen.get(slow)]).toEqual([0, null, 'old']);
});

test('if the thread that raised the flag is slow to read the clock, the first shard to see it dates the cut', async () => {
  const store = await openStore({ shards: 1 });
  const { buffers } = store.handle();
  const clock = new CutClock(buffers, new StoreClock(buffers).now);
  clock.prepare(1);
  Atomics.store(new Control(buffers).words, FORK_EPOCH, 1);
  await store.set('after', 'the cut');
  const laterMs = Date.now();
  store.advanceClock(MINUTE_MS);
  expect(clock.date(1)).toBeLessThanOrEqual(laterMs);
  Atomics.store(new Control(buffers).words, FORK_EPOCH, 2);
});

test('a thread that is late for one fork does not date the next', async () => {
  const { buffers } = (await openStore({ shards: 1 })).handle();
  const [late, punctual] = [1000, 2000].map((nowMs) => new CutClock(buffers, () => nowMs));
  punctual.prepare(3);
  late.date(1);
  expect(punctual.date(3)).toBe(2000);
});
