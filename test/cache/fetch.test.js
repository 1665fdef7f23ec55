import { deepStrictEqual } from 'node:assert';
import { deserialize, serialize } from 'node:v8';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { inThread, sharedWords } from '../support/threads.js';
import { heldLoader, TIMES, untilCalled } from './support.js';

/** Stores 'old', and moves it into its stale time. */
async function storeStale(store) {
  await store.fetch('key', () => 'old', TIMES);
  await store.pexpire('key', TIMES.staleMs - 1);
}

test('a miss loads and stores JSON, and a hit does not load', async () => {
  const store = await openStore();
  const loader = vi.fn(async (key) => ({ key, list: [1, null] }));
  const value = { key: 'user:1', list: [1, null] };
  expect(await store.fetch('user:1', loader, TIMES)).toEqual(value);
  expect(await store.fetch('user:1', loader, TIMES)).toEqual(value);
  expect(loader).toHaveBeenCalledTimes(1);
  expect(await store.get('user:1')).toBe(JSON.stringify(value));
  expect(await store.pttl('user:1')).toBeGreaterThan(TIMES.ttlMs);
  await store.fetch('for ever', loader);
  expect(await store.pttl('for ever')).toBe(-1);
});

test('the loading caller gets a copy of its own that is just what a later hit gives', async () => {
  const store = await openStore();
  const odd = [JSON.parse('{"__proto__":{"a":1}}'), { toJSON: () => 1 }, [Object(1)], new Array(2), { a: undefined }];
  const kinds = {
    withDate: true,
    withMap: true,
    withBoxedValues: true,
    withNullPrototype: true,
    withSparseArray: true,
  };
  const values = [...odd, [-0, Number.NaN, '\ud800'], ...fc.sample(fc.anything(kinds), { seed: 13, numRuns: 1000 })];
  for (const [key, member] of values.entries()) {
    const value = { member };
    const loaded = await store.fetch(`${key}`, () => value);
    deepStrictEqual(loaded, JSON.parse(JSON.stringify(value)));
    expect(await store.get(`${key}`)).toBe(JSON.stringify(value));
    if (typeof member === 'object' && member !== null) expect(loaded.member).not.toBe(member);
  }
});

test('null and other falsy values are cached, and undefined is not', async () => {
  const store = await openStore();
  for (const value of [null, false, 0, '', undefined]) {
    const loader = vi.fn(() => value);
    const fetch = () => store.fetch(`key:${value}`, loader);
    expect([await fetch(), await fetch()]).toEqual([value, value]);
    expect(loader).toHaveBeenCalledTimes(value === undefined ? 2 : 1);
  }
});

test('callers on several threads share one call of the loader for each key', async () => {
  const store = await openStore();
  const [keys, threads] = [40, 4];
  const fetchAll = async (client, { loads, arrived, threads }) => {
    const load = async (key) => {
      const calls = Atomics.add(loads, Number(key), 1) + 1;
      while (Atomics.load(arrived, 0) < threads) await new Promise((resolve) => setTimeout(resolve, 5));
      return `${key} from call ${calls}`;
    };
    const all = [...loads.keys(), ...loads.keys()].map((key) => client.fetch(String(key), load));
    Atomics.add(arrived, 0, 1);
    return Promise.all(all);
  };
  const data = { loads: sharedWords(keys), arrived: sharedWords(1), threads };
  const results = await Promise.all(Array.from({ length: threads }, () => inThread(store, fetchAll, data)));
  expect([...data.loads]).toEqual(Array(keys).fill(1));
  const values = Array.from({ length: 2 * keys }, (_, index) => `${index % keys} from call 1`);
  expect(results).toEqual(Array(threads).fill(values));
});

test('a stale value is served at once on every thread, while one of them loads a new one', async () => {
  const store = await openStore();
  await storeStale(store);
  const loader = heldLoader();
  expect(await store.fetch('key', loader, TIMES)).toBe('old');
  await untilCalled(loader, 1);
  const loads = sharedWords(1);
  const other = inThread(store, (client, data) => client.fetch('key', () => ++data.loads[0], data.times), {
    loads,
    times: TIMES,
  });
  const exited = new Promise((resolve) => other.worker.once('exit', resolve));
  expect([await other, await store.fetch('key', loader, TIMES)]).toEqual(['old', 'old']);
  loader.calls[0].resolve('new');
  await eventually(async () => expect(await store.fetch('key', loader, TIMES)).toBe('new'));
  await exited;
  expect([loader.calls.length, loads[0]]).toEqual([1, 0]);
  expect(await store.pttl('key')).toBeGreaterThan(TIMES.ttlMs);
});

test('past its stale time a value is not served', async () => {
  const store = await openStore();
  await store.fetch('key', () => 'old', { ttlMs: 5, staleMs: 5 });
  await eventually(async () => expect(await store.exists('key')).toBe(0));
  expect(await store.fetch('key', () => 'new', TIMES)).toBe('new');
});

test('a failure reaches all who shared the call, and is not cached', async () => {
  const store = await openStore();
  const loader = heldLoader();
  const outcomes = Promise.allSettled([store.fetch('key', loader), store.fetch('key', loader)]);
  await untilCalled(loader, 1);
  const reason = new Error('the database is down');
  loader.calls[0].reject(reason);
  expect(await outcomes).toEqual(Array(2).fill({ status: 'rejected', reason }));
  await expect(store.fetch('key', () => JSON.parse('{'))).rejects.toThrow(SyntaxError);
  await store.set('plain', 'text');
  await expect(store.fetch('plain', () => 1)).rejects.toThrow(/no JSON in key "plain"/);
  await store.del('plain');
  expect(await store.exists('key')).toBe(0);
  expect(await inThread(store, (client) => client.fetch('key', () => 'up again'))).toBe('up again');
});

test('a failed refresh leaves the stale value, and a later caller tries again', async () => {
  const store = await openStore();
  await storeStale(store);
  let calls = 0;
  const loader = async () => (++calls === 1 ? Promise.reject(new Error('down')) : 'new');
  const served = new Set();
  await eventually(async () => expect(served.add(await store.fetch('key', loader, TIMES)).has('new')).toBe(true));
  expect([calls, [...served]]).toEqual([2, ['old', 'new']]);
});

test.for(['is terminated', 'exits', 'throws', 'closes its store'])(
  'when the loading thread %s, a waiting one loads instead',
  async (fate) => {
    const store = await openStore();
    const words = sharedWords(2);
    const load = (client, { words, fate }) =>
      client.fetch('key', () => {
        words[0] = 1;
        setInterval(() => {
          if (words[1] === 0) return;
          if (fate === 'exits') process.exit();
          if (fate === 'throws') throw new Error('crashed');
          if (fate === 'closes its store') client.close();
        }, 5);
        return new Promise(() => {});
      });
    const doomed = inThread(store, load, { words, fate });
    doomed.catch(() => {});
    await eventually(() => expect(words[0]).toBe(1));
    const { commands } = store.stats();
    const loader = vi.fn(() => 'mine');
    const waiting = store.fetch('key', loader);
    // The only command that a waiting caller sends is its request for the lease.
    await eventually(() => expect(store.stats().commands).toBeGreaterThan(commands + 1));
    expect(loader).not.toHaveBeenCalled();
    words[1] = 1;
    if (fate === 'is terminated') await doomed.worker.terminate();
    expect(await waiting).toBe('mine');
  },
);

test.for(['missing', 'stale'])('what is set while a %s key loads is newer, and stays', async (state) => {
  const store = await openStore();
  if (state === 'stale') await storeStale(store);
  const loader = heldLoader();
  const fetched = store.fetch('key', loader, TIMES);
  await untilCalled(loader, 1);
  await store.set('key', '"set meanwhile"');
  loader.calls[0].resolve('loaded');
  await fetched;
  // A thread starts no second load of a key until its first has ended.
  const next = vi.fn();
  const refreshAgain = async () => {
    await store.pexpire('key', TIMES.staleMs - 1);
    await store.fetch('key', next, TIMES);
    return next.mock.calls.length;
  };
  await eventually(async () => expect(await refreshAgain()).toBeGreaterThan(0));
  expect(await store.get('key')).toBe('"set meanwhile"');
});

test('a codec stores bytes, under a binary key too, and each caller gets its own copy', async () => {
  const store = await openStore();
  const options = { codec: { encode: serialize, decode: deserialize } };
  const [key, value] = [Buffer.from([0xff, 0, 0xfe]), new Map([[1n, new Date(5)]])];
  const loader = vi.fn(() => value);
  const values = await Promise.all([store.fetch(key, loader, options), store.fetch(key, loader, options)]);
  values.push(await store.fetch(key, loader, options));
  expect(values).toEqual([value, value, value]);
  expect(new Set(values).size).toBe(3);
  expect(loader.mock.calls).toEqual([[key]]);
  expect(await store.getBuffer(key)).toEqual(serialize(value));
});

test('a value that the cache has no room for is still returned', async () => {
  const store = await openStore({ shards: 1, maxMemory: '64kb' });
  expect(await store.fetch('key', () => 'x'.repeat(100_000))).toHaveLength(100_000);
  expect(await store.exists('key')).toBe(0);
});

test('wrong options are refused before anything is loaded', async () => {
  const store = await openStore();
  const loader = vi.fn();
  for (const [options, message] of [
    [{ ttl: 1000 }, /unknown option 'ttl'.*ttlMs/],
    [60_000, /an object of options/],
    [null, /an object of options/],
    [{ ttlMs: 0 }, /ttlMs must be/],
    [{ ttlMs: 1.5 }, /ttlMs must be/],
    [{ ttlMs: '1000' }, /ttlMs must be.*'1000'/],
    [{ ttlMs: 1, staleMs: -1 }, /staleMs must be/],
    [{ staleMs: 1 }, /staleMs needs ttlMs/],
    [{ codec: JSON }, /codec must be.*encode and decode/],
  ]) {
    await expect(store.fetch('key', loader, options)).rejects.toThrow(message);
  }
  expect(loader).not.toHaveBeenCalled();
});

test('a bad key, loader or value is refused with its cause', async () => {
  const store = await openStore();
  await store.hset('hash', 'a', 1);
  await expect(store.fetch('hash', () => 1)).rejects.toMatchObject({ code: 'WRONGTYPE' });
  await expect(store.fetch(undefined, () => 1)).rejects.toThrow(TypeError);
  await expect(store.fetch('key', 'value')).rejects.toThrow(/loader function/);
  await expect(store.fetch('key', () => 1n)).rejects.toThrow(/BigInt/);
  await expect(store.fetch('key', () => () => {})).rejects.toThrow(/JSON cannot hold/);
  const codec = { encode: () => ['a', 'NX'], decode: String };
  await expect(store.fetch('key', () => 1, { codec })).rejects.toThrow(/encode must give/);
  expect(await store.exists('key')).toBe(0);
});
