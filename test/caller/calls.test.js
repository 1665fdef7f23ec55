import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Connection } from '../../src/caller/connection.ts';
import { asText } from '../../src/caller/decode.ts';
import { commandNamed } from '../../src/commands/table.ts';
import { RingReader } from '../../src/transport/ring.ts';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';

const TOO_LARGE = 'ERR a request or reply cannot exceed 1 GiB';
const fieldsOf = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`field:${i}`, `value:${i}`]));
const times = (count, ...command) => new Array(count).fill(command);

test.each([
  ['interpreted', ['--max-opt=0']],
  ['compiled', []],
])('a stack overflow at any step of a call leaves every call its own reply, %s', (_, flags) => {
  const program = fileURLToPath(new URL('overflow.js', import.meta.url));
  const options = { encoding: 'utf8', timeout: 50_000, stdio: ['ignore', 'pipe', 'ignore'] };
  const { stdout } = spawnSync(process.execPath, [...flags, program], options);
  expect(stdout.trim()).toBe(JSON.stringify({ faults: [], overflowed: true }));
});

test('an overflow just before the room of a full reply ring is given back does not stall the shard', async () => {
  const store = await openStore({ shards: 1 });
  const large = 'x'.repeat(200_000);
  await store.mset('large', large, 'small', 'value');
  const connection = new Connection(store.handle());
  const get = (how, key) => {
    const [command, { request }] = [commandNamed('get'), connection];
    request.begin(command.id);
    request.addBytes(Buffer.from(key), 0, key.length);
    return connection[how](command, request, connection.route(command, request), asText);
  };
  // It runs seldom, so it may have to be compiled, which takes far more stack than the calls before it.
  const release = vi.spyOn(RingReader.prototype, 'release').mockImplementationOnce(() => {
    throw new RangeError('Maximum call stack size exceeded');
  });
  onTestFinished(() => release.mockRestore());

  expect(() => get('askSync', 'large')).toThrow(RangeError);
  let reply;
  get('ask', 'small').then((value) => (reply = value), String);
  await eventually(() => expect(reply).toBe('value'));
  connection.dispose();
});

describe('a loop of awaited calls lets timers fire', () => {
  const loops = {
    get: (store) => store.get('a'),
    'mget on two shards': (store) => store.mget([...'abcdefghijklmnopqrstuvwxyz']),
    'a refused read': (store) => store.get('hash').catch(() => {}),
    'a malformed call': (store) => store.get().catch(() => {}),
    lastsave: (store) => store.lastsave(),
    'a scan of a fork': (_, fork) => fork.scan(0),
    hgetall: (store) => store.hgetall('hash'),
    'hscan that matches nothing': (store) => store.hscan('hash', 0, 'MATCH', 'none', 'COUNT', 1000),
    'hgetall in a transaction': (store) => store.multi().hgetall('hash').exec(),
  };

  // A slower machine makes fewer calls before the timer, so these bounds hold under any load.
  test.each(Object.keys(loops))('%s', async (name) => {
    const store = await openStore({ shards: 2 });
    await store.hset('hash', fieldsOf(1000));
    const fork = await store.fork();
    const most = name.startsWith('h') ? 1000 : 200_000;
    let fired = false;
    let calls = 0;
    setTimeout(() => {
      fired = true;
    }, 1);
    const loop = async () => {
      while (!fired && calls++ < most) await loops[name](store, fork);
    };
    await Promise.all([loop(), loop()]);
    expect(fired).toBe(true);
  });
});

test('every write is applied while the thread that issued it blocks', async () => {
  const store = await openStore({ shards: 1 });
  const pause = new Int32Array(new SharedArrayBuffer(4));
  const writes = [];
  for (let keys = 1; keys <= 20; keys++) {
    writes.push(store.set(`key:${keys}`, 'v'));
    // Some pauses outlast the worker's doze.
    Atomics.wait(pause, 0, 0, keys % 5 === 0 ? 30 : 0);
    for (let waits = 0; store.stats().keys < keys && waits < 5000; waits++) Atomics.wait(pause, 0, 0, 1);
    expect(store.stats().keys).toBe(keys);
  }
  await Promise.all(writes);
});

describe('arguments are copied at the call', () => {
  test.each(['pipeline', 'multi'])('by %s', async (kind) => {
    const store = await openStore({ shards: 1 });
    for (const target of [store, store.sync]) {
      await store.flushall();
      const bytes = Buffer.from('one');
      const object = { a: bytes };
      const list = ['b', bytes];
      const batch = target[kind]([['hset', 'k', 'c', bytes]]).hset('k', object);
      batch.hset('k', list).hset('k', new Map([['d', bytes]]));
      bytes.write('two');
      object.a = list[1] = 'changed';
      await batch.exec();
      expect(await store.hgetall('k')).toEqual({ a: 'one', b: 'one', c: 'one', d: 'one' });
    }
  });

  test('and a malformed one in a batch still fails at exec', async () => {
    const store = await openStore({ shards: 1 });
    const [[error], second] = await store.pipeline().set('k', null).set('k', 'v').exec();
    expect([error.message, second]).toEqual([expect.stringContaining('was given null'), [null, 'OK']]);
    await expect(store.multi().del('k').set('k', {}).exec()).rejects.toThrow(TypeError);
    expect(await store.get('k')).toBe('v');
  });

  test('by fetch, whose loader may change its key too', async () => {
    const store = await openStore({ shards: 1 });
    const key = Buffer.from('one');
    const fetched = store.fetch(key, (given) => {
      const name = given.toString();
      given.fill('x');
      return name;
    });
    key.write('two');
    expect(await fetched).toBe('one');
    expect(await store.keys('*')).toEqual(['one']);
  });
});

describe('a reply past the limit', () => {
  const value = 'v'.repeat(2 ** 16);
  const many = new Array(18_000).fill('large');
  const open = async () => {
    const store = await openStore({ shards: 1, maxMemory: '64mb' });
    await store.set('{t}string', value);
    await store.hset('{t}hash', 'large', value, 'small', 's');
    return store;
  };

  test.each([
    ['GET', times(18_000, 'get', '{t}string')],
    ['SET with GET', times(18_000, 'set', '{t}string', 'x', 'NX', 'GET')],
    ['MGET', times(2, 'mget', ...new Array(9000).fill('{t}string'))],
    ['HGET', times(18_000, 'hget', '{t}hash', 'large')],
    ['HGETALL', times(18_000, 'hgetall', '{t}hash')],
    ['HSCAN', times(18_000, 'hscan', '{t}hash', 0)],
    ['HRANDFIELD', [['hrandfield', '{t}hash', -40_000, 'WITHVALUES']]],
    ['GETRANGE', times(18_000, 'getrange', '{t}string', 0, -1)],
    ['DUMP', times(18_000, 'dump', '{t}hash')],
    ['a string that it padded', [['setrange', '{t}new', 2 ** 16, 'x'], ...times(18_000, 'get', '{t}new')]],
    ['a bitmap that it made', [['setbit', '{t}new', 2 ** 19, 1], ...times(18_000, 'get', '{t}new')]],
    ['a string that it appended to', [['append', '{t}new', value], ...times(18_000, 'get', '{t}new')]],
    ['a string that it copied', [['copy', '{t}string', '{t}new'], ...times(18_000, 'get', '{t}new')]],
    ['a hash that it renamed', [['rename', '{t}hash', '{t}new'], ...times(18_000, 'hget', '{t}new', 'large')]],
    ['a string that it wrote', [['mset', '{t}new', value], ...times(18_000, 'getex', '{t}new')]],
    [
      'a field that it wrote',
      [
        ['hset', '{t}new', 'large', value],
        ['hmget', '{t}new', ...many],
      ],
    ],
    ['a hash that it wrote', [['hsetnx', '{t}new', 'large', value], ...times(18_000, 'hvals', '{t}new')]],
  ])('refuses a transaction, which changes nothing: %s', async (_, commands) => {
    const store = await open();
    const batch = [['incr', '{t}before'], ...commands, ['del', '{t}string']];
    await expect(store.multi(batch).exec()).rejects.toThrow(TOO_LARGE);
    expect(() => store.sync.multi(batch).exec()).toThrow(TOO_LARGE);
    expect((await store.keys('*')).sort()).toEqual(['{t}hash', '{t}string']);
    expect(store.stats().workerRestarts).toBe(0);
  });

  test('refuses a transaction that reads what it restored', async () => {
    const store = await open();
    const batch = [['restore', '{t}new', 0, await store.dumpBuffer('{t}hash')], ...times(18_000, 'hvals', '{t}new')];
    await expect(store.multi(batch).exec()).rejects.toThrow(TOO_LARGE);
    expect(await store.exists('{t}new')).toBe(0);
  });

  test('refuses HGETEX before it sets any deadline', async () => {
    const store = await open();
    await expect(store.hgetex('{t}hash', 'EX', 100, ['small', ...many])).rejects.toThrow(TOO_LARGE);
    expect(await store.httl('{t}hash', ['small', 'large'])).toEqual([-1, -1]);
  });

  test('is not mistaken for many small replies from large keys', async () => {
    const store = await open();
    const reads = [...times(18_000, 'hget', '{t}hash', 'small'), ...times(18_000, 'hkeys', '{t}hash')];
    const results = await store.multi([['hset', '{t}hash', 'other', value], ...reads]).exec();
    expect([results[1], results.at(-1)[1].length]).toEqual([[null, 's'], 3]);
    expect(await store.hgetdel('{t}hash', many)).toEqual([value, ...new Array(17_999).fill(null)]);
  });
});
