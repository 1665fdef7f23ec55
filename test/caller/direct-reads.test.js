import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { openStore } from '../support/stores.js';
import { inThread, sharedWords } from '../support/threads.js';
import { ACKNOWLEDGED, ISSUED, isPresent, READS, STOP, SUBJECTS, valueFor } from './versioned.js';

const READERS = 3;
/** Fillers are added for this many generations and then removed for as many, so that tables grow and shrink. */
const TIDE = 20;
const FILLERS = 30;
const GENERATIONS = 16 * TIDE;
const READS_EACH = 30_000;

/** Issues the writes of one generation, and gives their promises. */
function write(store, generation) {
  const writes = [];
  for (let subject = 0; subject < SUBJECTS; subject++) {
    const value = (owner, longest) => valueFor(owner, generation, longest);
    const set = (key, longest) => store.set(key, value(key, longest));
    const fields = Object.fromEntries(['a', 'b', 'c'].map((field) => [field, value(`${field}${subject}`, 12)]));
    const [hash, fleeting] = [`hash:${subject}`, `fleeting:${subject}`];
    const [left, right] = [`{${subject}}left`, `{${subject}}right`];
    // The slow command in the middle gives readers time to see half of the transaction, if they can.
    const halves = store.multi().del(left, right).set(left, value(left, 20));
    halves.hrandfield(`{${subject}}slow`, -200).set(right, value(right, 20));
    if (generation === 0) writes.push(set(`untouched:${subject}`, 5), store.hset(`{${subject}}slow`, 'a', 1));
    writes.push(
      set(`text:${subject}`, 200),
      // Long values make the hash a hashtable, and building it anew makes it a listpack again.
      generation % 4 === 0 ? store.multi().del(hash).hset(hash, fields).exec() : store.hset(hash, fields),
      store.hset('large', `field:${subject}`, value(`field:${subject}`, 50)),
      isPresent(generation, subject) ? set(fleeting, 200) : store.del(fleeting),
      halves.exec(),
    );
  }
  const rising = Math.floor(generation / TIDE) % 2 === 0;
  for (let index = 0; index < FILLERS; index++) {
    const filler = `filler:${generation % TIDE}:${index}`;
    const value = valueFor(filler, generation, 10);
    if (rising) writes.push(store.set(filler, value), store.hset('large', filler, value));
    else writes.push(store.del(filler), store.hdel('large', filler));
  }
  return writes;
}

test.for([
  ['in the background', true],
  ['only by its commands', false],
])(
  'direct readers see no torn, stale or foreign value and no false miss while the owner writes and rehashes %s',
  async ([, activeRehashing]) => {
    const store = await openStore({ shards: 1, activeRehashing, hashMaxListpackEntries: 8 });
    const words = sharedWords(READS + READERS);
    await Promise.all(write(store, 0));
    const verdicts = Array.from({ length: READERS }, (_, reader) => {
      const workerData = { handle: store.handle(), words, reader };
      const worker = new Worker(new URL('direct-reader.js', import.meta.url), { workerData });
      onTestFinished(() => worker.terminate());
      return once(worker, 'message').then(([verdict]) => verdict);
    });
    const reads = words.subarray(READS);
    const buckets = new Set();
    for (let generation = 1, watched = 0; watched < GENERATIONS || Math.min(...reads) < READS_EACH; generation++) {
      if (Atomics.load(words, STOP) === 1) break;
      if (Math.min(...reads) > 0) watched++;
      Atomics.store(words, ISSUED, generation);
      await Promise.all(write(store, generation));
      Atomics.store(words, ACKNOWLEDGED, generation);
      buckets.add(store.stats().shards[0].buckets);
    }
    Atomics.store(words, STOP, 1);
    expect(await Promise.all(verdicts)).toEqual(Array(READERS).fill('nothing wrong'));
    expect(buckets.size).toBeGreaterThan(2);
  },
);

test('reads cost the owner no command, awaited or not, on any thread', async () => {
  const store = await openStore();
  await store.hset('user', { name: 'Ada' });
  await store.mset('a', 1, 'b', 2, 'c', 3, 'd', 4);
  const { commands } = store.stats();
  const readAll = async (client) => [
    await client.hget('user', 'name'),
    client.sync.hgetall('user'),
    await client.mget('a', 'b', 'c', 'd'),
    client.sync.call('TTL', 'a'),
  ];
  const expected = ['Ada', { name: 'Ada' }, ['1', '2', '3', '4'], -1];
  expect([await readAll(store), await inThread(store, readAll)]).toEqual([expected, expected]);
  expect(store.stats().commands).toBe(commands);
});

test('what has expired is gone for every thread, though it is still stored', async () => {
  const store = await openStore();
  await store.call('DEBUG', 'SET-ACTIVE-EXPIRE', 0);
  await store.hset('hash', { stays: 1, goes: 2 });
  await store.hpexpire('hash', 20, ['goes']);
  await store.set('text', 'value', 'PX', 20);
  const afterMs = Date.now() + 21;
  const look = async ({ sync }, ms) => {
    while (Date.now() <= ms) await new Promise((resolve) => setTimeout(resolve, 5));
    return [sync.get('text'), sync.hgetall('hash')];
  };
  expect(await inThread(store, look, afterMs)).toEqual([null, { stays: '1' }]);
  expect(store.stats()).toMatchObject({ keys: 2, expiredKeys: 0, expiredFields: 0 });
});
