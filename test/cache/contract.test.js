// What the typed cache does on every kind of store.
import { deepStrictEqual } from 'node:assert';
import { expect, test, vi } from 'vitest';
import { eventually } from '../support/eventually.js';
import { onEveryKind } from '../support/kinds.js';
import { another, heldLoader, TIMES, untilCalled, warm } from './support.js';

const REMOVALS = {
  delete: (cache) => cache.delete(7),
  invalidate: (cache) => cache.invalidate('other', ['org']),
  clear: (cache) => cache.clear(),
};
const ODD_KEYS = ['', ':', 'a:b', '{', '}', '{}', '}{', 'a{}b}', '{a}', 'a', '*', 'é', '\ud800', '\ud801', '\ufffd'];

onEveryKind((kind) => {
  let opened = 0;
  /** A cache of a new name, so that its counts start at 0. */
  function open(options) {
    const name = `users${++opened}`;
    return Object.assign(kind.store.cache(name, options), { name });
  }
  const makeStale = (cache, key) => kind.store.pexpire(`sd:${cache.name}:${key}`, TIMES.staleMs - 1000);

  test('a value comes back as it went in, frozen, and its giver keeps its own', async () => {
    const cache = open({ ttlMs: 60_000 });
    const user = () => ({ name: 'Zoë', born: new Date(5), roles: new Set(['a']), sums: new Map([[1n, [Number.NaN]]]) });
    const given = user();
    await cache.set(7, given);
    given.roles.add('later');
    for (let i = 0; i < 5; i++) {
      const got = await cache.get('7');
      deepStrictEqual(got, user());
      expect(() => got.born.setTime(0)).toThrow(TypeError);
      expect(() => got.sums.get(1n).push(0)).toThrow(TypeError);
    }
    expect([await cache.has(7), await cache.has(8), await cache.get(8)]).toEqual([true, false, undefined]);
  });

  test('a hot value is decoded no more, but each caller gets its own bytes', async () => {
    const cache = open();
    await Promise.all([cache.set('object', { a: 1 }), cache.set('bytes', { data: Buffer.from('abc') })]);
    await eventually(async () => expect(await warm(cache, 'object')).toBe(await cache.get('object')));
    for (let i = 0; i < 5; i++) {
      const { data } = await cache.get('bytes');
      expect(data).toEqual(Buffer.from('abc'));
      data.fill(0);
    }
  });

  test.for(Object.keys(REMOVALS))('%s removes a hot value, and what is set afterwards stays', async (how) => {
    const cache = open();
    const bystander = open();
    await bystander.set('7', 'kept', { tags: ['org'] });
    for (const value of ['first', 'second']) {
      await cache.set('7', value, { tags: ['team', 'org'] });
      expect(await warm(cache, '7')).toBe(value);
      await REMOVALS[how](cache);
      expect([await cache.get('7'), await cache.has('7')]).toEqual([undefined, false]);
    }
    expect(await bystander.get('7')).toBe('kept');
  });

  test.for(Object.keys(REMOVALS))("another client's %s reaches a hot value", async (how) => {
    const cache = open();
    await cache.set('7', 'old', { tags: ['org'] });
    await warm(cache, '7');
    await REMOVALS[how]((await another(kind)).cache(cache.name));
    await eventually(async () => expect(await cache.get('7')).toBe(undefined));
  });

  test.for(Object.keys(REMOVALS))(
    'what is being loaded during %s is not kept, nor given to a later caller',
    async (how) => {
      const cache = open();
      const loader = heldLoader();
      const fetch = () => cache.fetch('7', loader, { tags: (user) => [user.org] });
      const first = fetch();
      await untilCalled(loader, 1);
      await REMOVALS[how]((await another(kind)).cache(cache.name));
      const later = fetch();
      loader.calls[0].resolve({ org: 'org', age: 'old' });
      expect((await first).age).toBe('old');
      await untilCalled(loader, 2);
      expect(await cache.get('7')).toBe(undefined);
      loader.calls[1].resolve({ org: 'org', age: 'new' });
      expect([(await later).age, (await cache.get('7')).age]).toEqual(['new', 'new']);
    },
  );

  test('invalidate spares other tags, however many it is given', async () => {
    const cache = open();
    const keys = Array.from({ length: 40 }, (_, index) => index);
    await Promise.all(keys.map((key) => cache.set(key, key, { tags: key < 39 ? [`org:${key % 3}`] : [] })));
    await cache.invalidate('org:0');
    await cache.invalidate();
    expect(await cache.getMany(keys)).toEqual(keys.map((key) => (key % 3 === 0 && key < 39 ? undefined : key)));
    await cache.invalidate(Array.from({ length: 3000 }, (_, index) => `org:${index}`));
    expect((await cache.getMany(keys)).filter((value) => value !== undefined)).toEqual([39]);
  });

  test('losing the record of invalidations revives nothing', async () => {
    const cache = open();
    await cache.set('7', 'old', { tags: ['org'] });
    await cache.invalidate('org');
    expect(await kind.store.del(`sd:${cache.name}`)).toBe(1);
    expect(await cache.get('7')).toBe(undefined);
    await cache.set('8', 'new');
    expect(await cache.getMany(['7', '8'])).toEqual([undefined, 'new']);
  });

  test('calls that are not awaited take effect in order', async () => {
    const cache = open();
    for (let round = 0; round < 3; round++) {
      const calls = [cache.set('k', 1), cache.get('k'), cache.set('k', 2), cache.delete('k'), cache.get('k')];
      calls.push(cache.set('k', 3, { tags: ['t'] }), cache.get('k'));
      expect((await Promise.all(calls)).map((result) => result ?? 0)).toEqual([0, 1, 0, 0, 0, 0, 3]);
      await Promise.all([
        cache.set('j', 1, { tags: ['t'] }),
        cache.invalidate('t'),
        cache.set('k', 4, { tags: ['t'] }),
      ]);
      expect([await cache.get('j'), await warm(cache, 'k')]).toEqual([undefined, 4]);
    }
  });

  test('no name or key reaches another', async () => {
    const caches = ['a', 'a:', 'a:a', '{a}', '*', 'a%003a'].map((name) => kind.store.cache(name));
    const values = (index) => ODD_KEYS.map((_, at) => `${index} ${at}`);
    for (const [index, cache] of caches.entries()) await cache.fetchMany(ODD_KEYS, () => values(index));
    await caches[0].clear();
    for (const [index, cache] of caches.entries()) {
      expect(await cache.getMany(ODD_KEYS)).toEqual(values(index).map((value) => (index === 0 ? undefined : value)));
    }
  });

  test('a fractional TTL is rounded up, and a hot value expires', async () => {
    const cache = open({ ttlMs: 60_000.25 });
    await cache.set('long', 1);
    expect(await kind.store.pttl(`sd:${cache.name}:long`)).toBeGreaterThan(30_000);
    await cache.set('instant', 1, { ttlMs: 0.1 });
    await cache.set('short', 1, { ttlMs: 150.5 });
    await eventually(async () => expect(await cache.getMany(['instant', 'short'])).toEqual([undefined, undefined]));
  });

  test('only fetch serves a stale value, while one caller refreshes it', async () => {
    const cache = open(TIMES);
    await cache.set('k', 'old');
    await warm(cache, 'k');
    await makeStale(cache, 'k');
    const loader = heldLoader();
    expect([await cache.get('k'), await cache.has('k')]).toEqual([undefined, false]);
    for (let i = 0; i < 5; i++) expect(await cache.fetch('k', loader)).toBe('old');
    await untilCalled(loader, 1);
    loader.calls[0].resolve('new');
    await eventually(async () => expect(await cache.get('k')).toBe('new'));
    expect(loader.calls.length).toBe(1);
  });

  test('onError hears of a failed refresh, and one that finds nothing removes the stale value', async () => {
    const onError = vi.fn();
    const cache = open({ ...TIMES, onError });
    await cache.set('k', 'old');
    await makeStale(cache, 'k');
    const reason = new Error('the database is down');
    expect(await cache.fetch('k', () => Promise.reject(reason))).toBe('old');
    await eventually(() => expect(onError.mock.calls).toEqual([[reason]]));
    await eventually(async () => expect(await cache.fetch('k', () => undefined)).toBe(undefined));
  });

  test('callers on two clients share one load, and the counts say so', async () => {
    const cache = open();
    const other = (await another(kind)).cache(cache.name);
    const loader = heldLoader();
    const fetched = [cache.fetch('k', loader), cache.fetch('k', loader)];
    await untilCalled(loader, 1);
    expect(cache.stats()).toEqual({ hits: 0, decodes: 0, misses: 2, loads: 1, failures: 0 });
    fetched.push(other.fetch('k', loader));
    loader.calls[0].resolve(null);
    expect([...(await Promise.all(fetched)), await cache.fetch('k', loader)]).toEqual(Array(4).fill(null));
    expect(loader.calls.map(({ args }) => args[0])).toEqual(['k']);
    await expect(cache.fetch('bad', () => JSON.parse('{'))).rejects.toThrow(SyntaxError);
    expect(cache.stats()).toMatchObject({ loads: 2, failures: 1 });
  });

  test('fetchMany makes one call for the missing keys, and answers in order', async () => {
    const cache = open();
    await cache.set(2, 'cached');
    const loader = vi.fn((keys) => keys.map((key) => (key === 4 ? undefined : `loaded ${key}`)));
    const values = ['loaded 3', 'cached', 'loaded 1', undefined, 'loaded 3'];
    expect(await cache.fetchMany([3, 2, 1, 4, 3], loader)).toEqual(values);
    expect(await cache.fetchMany([3, 2, 1, 4, 3], loader)).toEqual(values);
    expect(await cache.fetchMany([], loader)).toEqual([]);
    expect(loader.mock.calls.map(([keys]) => keys)).toEqual([[3, 1, 4], [4]]);
    await expect(cache.fetchMany([5, 6], () => ['one'])).rejects.toThrow(/an array of 2.*gave 1/);
  });

  test('two batches that overlap in opposite orders both end', async () => {
    const cache = open();
    const other = (await another(kind)).cache(cache.name);
    const keys = Array.from({ length: 30 }, (_, index) => index);
    const loaded = [];
    const loader = (missing) => {
      loaded.push(...missing);
      return missing;
    };
    const results = await Promise.all([cache.fetchMany(keys, loader), other.fetchMany(keys.toReversed(), loader)]);
    expect(results).toEqual([keys, keys.toReversed()]);
    expect(loaded.sort((a, b) => a - b)).toEqual(keys);
  });

  test('memoize caches by its key, with tags', async () => {
    const cache = open();
    const add = vi.fn((a, b) => a + b);
    const sum = cache.memoize(add, { key: (a, b) => `${a}+${b}`, tags: ['sums'] });
    expect([await sum(1, 2), await sum(1, 2), await sum(2, 2), await cache.get('1+2')]).toEqual([3, 3, 4, 3]);
    await cache.invalidate('sums');
    await sum(1, 2);
    expect(add).toHaveBeenCalledTimes(3);
  });

  test("timeoutMs and signal end a wait, and then the loader's signal fires", async () => {
    const cache = open({ timeoutMs: 60_000 });
    const loader = heldLoader();
    const controller = new AbortController();
    const fetched = cache.fetchMany(['a', 'b'], loader, { signal: controller.signal });
    await untilCalled(loader, 1);
    controller.abort(new Error('gone'));
    await expect(fetched).rejects.toThrow('gone');
    expect(loader.calls[0].args[1].signal.aborted).toBe(true);
    await expect(cache.fetch('a', loader, { timeoutMs: 20 })).rejects.toMatchObject({ name: 'TimeoutError' });
    expect(await cache.fetch('a', () => 'free')).toBe('free');
  });

  test('a codec stores what the format refuses, and an entry that cannot be read is a miss', async () => {
    const onError = vi.fn();
    const cache = open({ codec: { encode: String, decode: (stored) => new URL(stored) } });
    await cache.set('k', new URL('https://example.com/'));
    expect((await warm(cache, 'k')).host).toBe('example.com');
    const plain = kind.store.cache(cache.name, { onError });
    await kind.store.set(`sd:${cache.name}:text`, 'no entry');
    expect(await plain.getMany(['k', 'text'])).toEqual([undefined, undefined]);
    expect(onError.mock.calls.map(([{ code }]) => code)).toEqual(['UNREADABLE', 'UNREADABLE']);
    expect([await plain.fetch('text', () => 'mended'), await plain.get('text')]).toEqual(['mended', 'mended']);
  });

  test("a read that races with a set does not give the stale value the new one's time", async () => {
    const cache = open(TIMES);
    for (let round = 0; round < 3; round++) {
      await cache.set('k', 'stale');
      await makeStale(cache, 'k');
      const [got] = await Promise.all([cache.get('k'), cache.set('k', 'new')]);
      expect([undefined, 'new']).toContain(got);
      expect(await cache.get('k')).toBe('new');
    }
  });

  test.each([
    ['the cache', TIMES, undefined],
    ['the call', undefined, TIMES],
  ])('a get between two sets gives the first, with a stale time from %s', async (_, options, callOptions) => {
    const cache = open(options);
    const calls = [kind.store.dbsize(), cache.set('k', 1, callOptions), cache.get('k'), cache.set('k', 2)];
    expect((await Promise.all(calls))[2]).toBe(1);
  });

  test("a get never gives a later set's value, nor a stale one, when it meets a stale time unawares", async () => {
    const writer = open(TIMES);
    await Promise.all(['k', 'stale', 'fresh'].map((key) => writer.set(key, 1)));
    await makeStale(writer, 'stale');
    const unaware = async () => (await another(kind)).cache(writer.name);
    expect([await (await unaware()).get('stale'), await (await unaware()).get('fresh')]).toEqual([undefined, 1]);
    const cache = await unaware();
    await cache.set('other', 1);
    expect([undefined, 1]).toContain((await Promise.all([cache.get('k'), cache.set('k', 2)]))[0]);
  });

  test('a stale value does not get the time of the entry that replaced it', async () => {
    const writer = open(TIMES);
    await writer.set('k', 'stale');
    await makeStale(writer, 'k');
    const store = await another(kind);
    const key = `sd:${writer.name}:k`;
    await writer.set('next', 'fresh');
    const next = await store.getBuffer(`sd:${writer.name}:next`);
    const calls = [store.cache(writer.name).get('k'), store.set(key, next, 'PX', TIMES.ttlMs + TIMES.staleMs)];
    expect((await Promise.all(calls))[0]).toBeUndefined();
  });

  test('a value may be longer than a key, also as the first of its cache', async () => {
    const cache = open();
    for (const letter of 'ab') {
      await cache.set('k', letter.repeat(9_000_000));
      expect((await cache.get('k')) === letter.repeat(9_000_000)).toBe(true);
    }
  });

  test('a set outlives a flush that is refused', async () => {
    const cache = open();
    await Promise.all([cache.set('k', 'kept'), expect(kind.store.call('flushall', 'bogus')).rejects.toThrow('syntax')]);
    expect(await cache.get('k')).toBe('kept');
  });

  test('a flush removes what a set before it gives, also where there was no ledger', async () => {
    const cache = open();
    for (let round = 0; round < 3; round++) {
      await Promise.all([cache.set('k', 'old'), kind.store.flushall()]);
      expect(await cache.get('k')).toBeUndefined();
      await cache.set('k', 'new');
      expect(await cache.get('k')).toBe('new');
      await kind.store.flushall();
    }
  });

  test('once its client is closed, reads miss, fetch loads and writes reject', async () => {
    const store = await another(kind);
    const onError = vi.fn();
    const cache = store.cache('closing', { onError });
    await cache.set('k', 'cached');
    await warm(cache, 'k');
    const pending = cache.set('last', 'written');
    await store.close();
    await pending;
    expect([await cache.get('k'), await cache.fetch('k', () => 'loaded')]).toEqual([undefined, 'loaded']);
    expect(onError.mock.calls.map(([{ code }]) => code)).toEqual(['CLOSED', 'CLOSED']);
    for (const write of [cache.set('k', 1), cache.delete('k'), cache.invalidate('t'), cache.clear()].map((call) =>
      call.catch((error) => error),
    )) {
      expect(await write).toMatchObject({ code: 'CLOSED' });
    }
    expect(await kind.store.cache('closing').getMany(['k', 'last'])).toEqual(['cached', 'written']);
  });

  test('the memory of what was cleared comes back', async () => {
    const cache = open();
    await Promise.all(['a', 'b', '\ud800'].map((key) => cache.set(key, key)));
    await cache.clear();
    await cache.set('b', 'later');
    const left = async () => (await kind.store.keys(`sd:${cache.name}[:!]*`)).sort();
    await eventually(async () => expect(await left()).toEqual([`sd:${cache.name}:b`]));
  });
});
