import Keyv5 from 'keyv';
import Keyv6 from 'keyv6';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { KeyvShardict } from '../../src/adapters/keyv.js';
import { onEveryKind } from '../support/kinds.js';
import { openStore } from '../support/stores.js';

const VERSIONS = [
  [5, Keyv5],
  [6, Keyv6],
];

async function entriesOf(keyv) {
  const entries = [];
  for await (const entry of keyv.iterator()) entries.push(entry);
  return entries.sort();
}

onEveryKind((kind) => {
  describe.each(VERSIONS)('Keyv %i', (version, Keyv) => {
    const open = (options) => new Keyv(new KeyvShardict(kind.store), { throwOnErrors: true, ...options });

    test('keeps values, one or many at a time', async () => {
      const keyv = open({ namespace: 'users' });
      const ada = { name: 'Ada', key: Buffer.from([0, 255]) };
      expect(await keyv.set('a', ada)).toBe(true);
      expect(await keyv.setMany(['b', 'c'].map((key) => ({ key, value: key })))).toEqual([true, true]);
      expect(await keyv.getMany(['a', 'none', 'c'])).toEqual([ada, undefined, 'c']);
      expect(await keyv.hasMany(['b', 'none'])).toEqual([true, false]);
      expect(await keyv.deleteMany(['b', 'none'])).toEqual(version === 5 ? true : [true, false]);
      expect([await keyv.delete('a'), await keyv.delete('a')]).toEqual([true, false]);
      expect(await entriesOf(keyv)).toEqual([['c', 'c']]);
    });

    test("gives the store each entry's time to live", async () => {
      const keyv = open();
      await keyv.set('a', 1, 600_000);
      await keyv.setMany([{ key: 'b', value: 1, ttl: 600_000 }]);
      const ttls = await Promise.all((await kind.store.keys('*')).map((key) => kind.store.pttl(key)));
      expect(ttls.map((ms) => Math.ceil(ms / 100_000))).toEqual([6, 6]);
    });

    test('leaves no older value in the place of one that has no room', async () => {
      const keyv = open({ throwOnErrors: false }).on('error', () => {});
      await keyv.set('a', 'older');
      expect(await keyv.get('a')).toBe('older');
      // Only Redis lets its cap be lowered. In the others the value is larger than a shard.
      const cap = (bytes) => kind.store.config('SET', 'maxmemory', bytes).catch(() => false);
      const value = 'x'.repeat((await cap(1)) ? 1 : 33 * 2 ** 20);
      const stored = await keyv.set('a', value).finally(() => cap(0));
      expect([stored, await keyv.get('a')]).toEqual([false, undefined]);
    });

    test('clears its own namespace, and nothing else', async () => {
      const keyvs = [undefined, 'a', 'a:b', 'a::b', '*', '{a}'].map((namespace) => open({ namespace }));
      await kind.store.set('a::key', 'not ours');
      await Promise.all(keyvs.map((keyv, index) => keyv.set('b::key', index)));
      for (const [index, keyv] of keyvs.entries()) {
        expect(await keyv.get('b::key')).toBe(index);
        await keyv.clear();
        expect(await keyv.get('b::key')).toBeUndefined();
        expect(await kind.store.dbsize()).toBe(keyvs.length - index);
      }
    });
  });
});

describe.each(VERSIONS)('Keyv %i', (_, Keyv) => {
  test.each(['s3-fifo', 'noeviction'])('a value with no room removes the older one (%s)', async (eviction) => {
    const store = await openStore({ shards: 1, maxMemory: '64kb', eviction });
    const keyv = new Keyv(new KeyvShardict(store));
    const codes = [];
    keyv.on('error', (error) => codes.push(error.code));
    const value = 'x'.repeat(100_000);
    for (const write of [() => keyv.set('a', value), async () => (await keyv.setMany([{ key: 'a', value }]))[0]]) {
      await keyv.set('a', 'older');
      expect(await write()).toBe(false);
      expect(await keyv.get('a')).toBeUndefined();
    }
    expect(codes).toEqual(['OOM', 'OOM']);
  });

  test('an adapter follows its Keyv to a new namespace, whoever else listens to it', async () => {
    const store = await openStore();
    const keyv = new Keyv(
      new KeyvShardict(store).on('error', () => {}),
      { namespace: 'old', throwOnErrors: true },
    );
    await keyv.set('a', 1);
    keyv.namespace = 'new';
    await keyv.set('a', 2);
    await keyv.clear();
    expect(await store.keys('*')).toEqual([expect.stringMatching(/^keyv:old:/)]);
  });
});

describe('an adapter that is given to two Keyvs', () => {
  test.each([
    ['6 and 6', Keyv6, 'a', Keyv6, 'b'],
    ['6, and 6 with no namespace', Keyv6, 'a', Keyv6, undefined],
    ['6 with no namespace, and 6', Keyv6, undefined, Keyv6, 'b'],
    ['5 and 6', Keyv5, 'a', Keyv6, 'b'],
    ['6 and 5', Keyv6, 'a', Keyv5, 'b'],
  ])('refuses the second, and serves the first (%s)', async (_, First, namespace, Second, other) => {
    const store = await openStore();
    const adapter = new KeyvShardict(store);
    const first = new First(adapter, { namespace });
    await first.set('key', 1);
    expect(() => new Second(adapter, { namespace: other })).toThrow('give each its own');
    expect(await first.get('key')).toBe(1);
    await first.clear();
    expect(await store.dbsize()).toBe(0);
  });

  async function twoOfVersion5(options) {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const adapter = new KeyvShardict(await openStore());
    const keyvs = ['a', 'b'].map((namespace) => new Keyv5(adapter, { namespace, throwOnErrors: true, ...options }));
    expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining('two Keyvs'), expect.anything());
    return keyvs;
  }

  test('of version 5 keeps their values apart, and refuses to clear', async () => {
    const [a, b] = await twoOfVersion5();
    await Promise.all([a.set('key', 'a'), b.set('key', 'b')]);
    await expect(a.clear()).rejects.toThrow('give each its own');
    expect([await a.get('key'), await b.get('key')]).toEqual(['a', 'b']);
  });

  test("of version 5 leaves each one's entries where an adapter of its own has them", async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const store = await openStore();
    const adapter = new KeyvShardict(store);
    const first = new Keyv5(adapter, { namespace: 'a' });
    await Promise.all([first.set('kept', 1), first.set('deleted', 2)]);
    await new Keyv5(adapter, { namespace: 'a:b' }).set('other', 3);
    expect([await first.get('kept'), await first.delete('deleted')]).toEqual([1, true]);
    expect((await store.keys('*')).sort()).toEqual(['keyv:a%3Ab:a:b:other', 'keyv:a:a:kept']);
  });

  test('of version 5 refuses keys that do not say whose they are', async () => {
    const [a] = await twoOfVersion5({ useKeyPrefix: false });
    await expect(a.set('key', 'a')).rejects.toThrow('give each its own');
  });
});

test('Keyv 5 runs its hooks for each entry of setMany', async () => {
  const keyv = new Keyv5(new KeyvShardict(await openStore()));
  keyv.hooks.addHandler('preSet', (entry) => Object.assign(entry, { value: entry.value + 1 }));
  await keyv.setMany([{ key: 'a', value: 1 }]);
  expect(await keyv.get('a')).toBe(2);
});
