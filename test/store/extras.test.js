import { expect, test } from 'vitest';
import { onEveryKind } from '../support/kinds.js';
import { openStore } from '../support/stores.js';

const NAMES = Array.from({ length: 700 }, (_, i) => `name:${i}`).sort();
const all = async (stream) => (await stream.toArray()).flat();
const calledBack = (start) => new Promise((resolve) => start((...outcome) => resolve(outcome)));

onEveryKind((kind) => {
  test('scanStream gives the keys that match, in several steps', async () => {
    const { store } = kind;
    await Promise.all([...NAMES.map((name) => store.set(name, 1)), store.hset('hash', 'f', 1)]);
    const chunks = await store.scanStream({ match: 'name:*', count: 100 }).toArray();
    expect(chunks.length).toBeGreaterThan(3);
    expect([...new Set(chunks.flat())].sort()).toEqual(NAMES);
    expect(await all(store.scanBufferStream({ type: 'hash', count: '500' }))).toEqual([Buffer.from('hash')]);
    const closed = store.scanStream();
    closed.once('data', () => closed.close());
    expect((await all(closed)).length).toBeLessThan(NAMES.length);
  });

  test('hscanStream gives fields and values, and fails as HSCAN does', async () => {
    const { store } = kind;
    await store.hset('hash', Object.fromEntries(NAMES.map((name) => [name, 'v'])));
    expect([...new Set(await all(store.hscanStream('hash', { noValues: true })))].sort()).toEqual(NAMES);
    expect(await all(store.hscanStream('hash', { match: 'name:7' }))).toEqual(['name:7', 'v']);
    expect(await all(store.hscanBufferStream('hash', { match: '*:7' }))).toEqual(
      ['name:7', 'v'].map((text) => Buffer.from(text)),
    );
    await store.set('text', 1);
    await expect(all(store.hscanStream('text'))).rejects.toThrow('WRONGTYPE');
    expect(() => store.hscanStream('hash', { pattern: '*' })).toThrow("unknown option 'pattern'");
  });

  test('ping and time answer, and quit waits for calls and closes', async () => {
    const other = await kind.open();
    expect([await other.ping(), await other.ping('hello')]).toEqual(['PONG', 'hello']);
    expect(Math.abs((await other.time())[0] - Date.now() / 1000)).toBeLessThan(60);
    void other.set('last', 1);
    expect(await other.quit()).toBe('OK');
    expect(await kind.store.get('last')).toBe('1');
    await expect(other.ping()).rejects.toThrow('closed');
  });

  test('a read sees what the commands on two keys and on parts of strings wrote', async () => {
    const { store } = kind;
    const both = async () => [await store.get('{t}a'), await store.get('{t}b'), await store.lcs('{t}a', '{t}b')];
    for (const [write, ...expected] of [
      [() => store.msetnx({ '{t}a': 'one', '{t}b': 'none' }), 'one', 'none', 'one'],
      [() => store.setrange('{t}b', 1, 'i'), 'one', 'nine', 'ne'],
      [() => store.copy('{t}a', '{t}b', 'REPLACE'), 'one', 'one', 'one'],
      [() => store.append('{t}a', 's'), 'ones', 'one', 'one'],
      [() => store.rename('{t}a', '{t}b'), null, 'ones', ''],
      [async () => store.restore('{t}a', 0, await store.dumpBuffer('{t}b')), 'ones', 'ones', 'ones'],
    ]) {
      await both();
      await write();
      expect(await both()).toEqual(expected);
    }
  });

  test('exec, quit and close call a callback, and a command refuses one', async () => {
    const { store } = kind;
    expect(await calledBack((done) => store.pipeline().incr('n').exec(done))).toEqual([null, [[null, 1]]]);
    expect(await calledBack((done) => store.multi().incr('n').exec(done))).toEqual([null, [[null, 2]]]);
    const [error] = await calledBack((done) => store.multi().incr().exec(done));
    expect(error.code).toBe('EXECABORT');
    await expect(store.incr('n', () => {})).rejects.toThrow('incr takes no callback');
    await expect(store.hset('h', { a: 1 }, () => {})).rejects.toThrow('hset takes no callback');
    expect(() => store.pipeline([['incr', 'n', () => {}]])).toThrow('incr takes no callback');
    expect(() => store.multi().incr('n', () => {})).toThrow('incr takes no callback');
    expect(() => store.multi({ pipeline: false })).toThrow('were given { pipeline: false }');
    expect(() => store.pipeline(['incr', 'n'])).toThrow("were given [ 'incr', 'n' ]");
    expect(await store.get('n')).toBe('2');
    const [one, other] = [await kind.open(), await kind.open()];
    expect(await calledBack((done) => one.quit(done))).toEqual([null, 'OK']);
    expect(await calledBack((done) => other.close(done))).toEqual([null, undefined]);
  });
});

test("an embedded store's other methods call a callback or refuse it", async () => {
  const store = await openStore();
  const done = () => {};
  for (const call of [
    () => store.fork(done),
    () => store.save('unused.rdb', done),
    () => store.load('unused.rdb', done),
    () => store.fetch('key', () => 1, done),
    () => store.scanStream(done),
    () => store.pipeline(done),
    () => store.sync.get('key', done),
  ]) {
    await expect(async () => call(), String(call)).rejects.toThrow(TypeError);
  }
  expect(await calledBack((called) => store.sync.multi().incr('n').exec(called))).toEqual([null, [[null, 1]]]);
  const fork = await store.fork();
  expect(await calledBack((called) => fork.release(called))).toEqual([null, undefined]);
});
