// A load never undoes a change, and never blocks a key for good, on every kind of store.
import { expect, test, vi } from 'vitest';
import { eventually } from '../support/eventually.js';
import { onEveryKind } from '../support/kinds.js';
import { another, heldLoader, TIMES, untilCalled } from './support.js';

const CHANGES = {
  del: (store) => store.del('key'),
  'del of several keys': (store) => store.del('a', 'key', 'b'),
  unlink: (store) => store.unlink('key'),
  getdel: (store) => store.getdel('key'),
  'expire 0': (store) => store.expire('key', 0),
  'del in a transaction': (store) => store.multi().del('key').exec(),
  'a set that expires': async (store) => {
    await store.set('key', '"brief"', 'PX', 1);
    await eventually(async () => expect(await store.exists('key')).toBe(0));
  },
  flushall: (store) => store.flushall(),
};

onEveryKind((kind) => {
  async function startLoad(options, store = kind.store) {
    const loader = heldLoader();
    const fetched = store.fetch('key', loader, options);
    await untilCalled(loader, 1);
    return { fetched, loader, ...loader.calls[0] };
  }

  test.for(Object.keys(CHANGES))('what was loaded before %s is not cached', async (name) => {
    const { fetched, resolve } = await startLoad();
    await CHANGES[name](await another(kind));
    resolve('old');
    expect([await fetched, await kind.store.get('key')]).toEqual(['old', null]);
    expect(await kind.store.fetch('key', () => 'new')).toBe('new');
    expect(await kind.store.keys('*')).toEqual(['key']);
  });

  test.for(['"set"', '"stale"'])('a set of %s during a refresh stays', async (text) => {
    const { store } = kind;
    await store.set('key', '"stale"', 'PX', TIMES.staleMs - 1000);
    const { resolve } = await startLoad(TIMES);
    await (await another(kind)).set('key', text);
    resolve('loaded');
    // This load ends after the refresh has.
    await store.fetch('{key}after', () => 1);
    expect([await store.get('key'), await store.pttl('key')]).toEqual([text, -1]);
  });

  test('del frees a key whose loader never settles, for those who wait and those who come', async () => {
    const other = await another(kind);
    await startLoad();
    await other.del('key');
    expect(await Promise.all([kind.store, other].map((store) => store.fetch('key', () => 'new')))).toEqual([
      'new',
      'new',
    ]);
  });

  test("one caller's abort fails no other, and the loader's signal fires when the last has left", async () => {
    const [first, second] = [new AbortController(), new AbortController()];
    const { fetched, loader, args } = await startLoad({ signal: first.signal });
    const shared = kind.store.fetch('key', loader, { signal: second.signal });
    await expect(kind.store.fetch('key', loader, { timeoutMs: 200 })).rejects.toMatchObject({ code: 'TIMEOUT' });
    first.abort(new Error('first'));
    await expect(fetched).rejects.toThrow('first');
    expect([args[1].signal.aborted, loader.calls.length]).toEqual([false, 1]);
    second.abort(new Error('second'));
    await expect(shared).rejects.toThrow('second');
    expect(args[1].signal.aborted).toBe(true);
    expect(await (await another(kind)).fetch('key', () => 'free')).toBe('free');
  });

  test('a load goes on for the others after its first caller has aborted', async () => {
    const controller = new AbortController();
    const { fetched, loader, resolve } = await startLoad({ signal: controller.signal });
    const shared = kind.store.fetch('key', loader);
    await kind.store.fetch('{key}after', () => 1);
    controller.abort();
    await expect(fetched).rejects.toMatchObject({ name: 'AbortError' });
    resolve('loaded');
    expect([await shared, await kind.store.get('key')]).toEqual(['loaded', '"loaded"']);
  });

  test('a loader gets no second argument unless the caller gave signal or timeoutMs', async () => {
    const loader = vi.fn(() => undefined);
    await kind.store.fetch('key', loader, TIMES);
    await kind.store.fetch('key', loader, { timeoutMs: 60_000 });
    expect(loader.mock.calls.map((args) => args[1]?.signal.aborted)).toEqual([undefined, false]);
    await expect(kind.store.fetch('key', loader, { signal: AbortSignal.abort() })).rejects.toThrow(/abort/);
  });

  test("close during a load gives the loader's value, and fails no one who shares it", async () => {
    const store = await another(kind);
    const { fetched, resolve } = await startLoad(undefined, store);
    const waiting = kind.store.fetch('key', () => 'loaded');
    await store.close();
    resolve('loaded');
    expect([await fetched, await waiting]).toEqual(['loaded', 'loaded']);
  });

  test('a caller with no value takes over a background refresh that does not end', async () => {
    await kind.store.set('key', '"stale"', 'PX', 1000);
    await startLoad(TIMES);
    await eventually(async () => expect(await kind.store.exists('key')).toBe(0));
    expect(await (await another(kind)).fetch('key', () => 'mine', TIMES)).toBe('mine');
  });

  test.for(['plain', '{tag}', '{}', '}', 'a{}{b}', ''])('the key %j is loaded once and cached', async (key) => {
    const loader = vi.fn(() => 1);
    await Promise.all([kind.store, await another(kind)].map((store) => store.fetch(key, loader)));
    expect([loader.mock.calls.length, await kind.store.get(key)]).toEqual([1, '1']);
  });
});
