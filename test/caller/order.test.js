import { attach } from 'shardict';
import { expect, test } from 'vitest';
import { seededRandom } from '../support/random.js';
import { openStore } from '../support/stores.js';
import { inThread, sharedWords } from '../support/threads.js';

const KEYS = Array.from({ length: 12 }, (_, index) => `key:${index}`);

/** A random command, with the reply that `model` gives it. It also takes effect on the model. */
function nextCommand(random, model, keys) {
  const key = random.pick(keys);
  const some = [key, random.pick(keys), random.pick(keys)];
  const text = (name) => (model.has(name) ? String(model.get(name)) : null);
  const number = random.pick([1, 10, 100, 1000]);
  const get = () => [['get', key], text(key)];
  const incrby = () => [['incrby', key, number], model.set(key, (model.get(key) ?? 0) + number).get(key)];
  const mset = () => {
    for (const name of some) model.set(name, number);
    return [['mset', ...some.flatMap((name) => [name, number])], 'OK'];
  };
  const kinds = [
    ...[get, get, get, incrby, incrby, mset],
    () => [['mget', ...some], some.map(text)],
    () => [['exists', ...some], some.filter((name) => model.has(name)).length],
    () => [['del', ...some], some.filter((name) => model.delete(name)).length],
  ];
  const wholeStore = [() => [['dbsize'], model.size], () => [['flushall'], model.clear() ?? 'OK']];
  return random.pick(keys.length > 1 && random.chance(0.03) ? wholeStore : kinds)();
}

test.for([1, 3])(
  "one thread's commands take effect in the order issued, in whatever form, on %i shards",
  async (shards) => {
    const store = await openStore({ shards });
    const second = attach(store.handle());
    const random = seededRandom(shards);
    const model = new Map();
    const [replies, expected] = [[], []];
    for (let step = 0; step < 3000; step++) {
      const client = random.pick([store, store, second]);
      const target = random.chance(0.1) ? client.sync : client;
      const form = random.pick(['single', 'single', 'single', 'pipeline', 'multi']);
      if (form === 'single') {
        const [[name, ...args], reply] = nextCommand(random, model, KEYS);
        replies.push(target[name](...args));
        expected.push(reply);
      } else {
        const keys = form === 'multi' ? [random.pick(KEYS)] : KEYS;
        const batch = [1, 2, 3].map(() => nextCommand(random, model, keys));
        replies.push(target[form](batch.map(([words]) => words)).exec());
        expected.push(batch.map(([, reply]) => [null, reply]));
      }
      if (random.chance(0.05)) await random.pick(replies.slice(-10));
    }
    expect(await Promise.all(replies)).toEqual(expected);
    await second.close();
  },
);

test('a read waits behind more unawaited writes than a ring holds', async () => {
  const store = await openStore();
  const value = 'x'.repeat(500);
  for (let index = 0; index < 5000; index++) store.hset('hash', index, value);
  const awaited = store.hlen('hash');
  store.hdel('hash', 0);
  expect(store.sync.hlen('hash')).toBe(4999);
  expect(await awaited).toBe(5000);
});

test('arguments are taken at the call, so a Buffer or an object can be reused at once', async () => {
  const store = await openStore();
  const [bytes, object] = [Buffer.alloc(100_000, 'a'), { field: 'first' }];
  const writes = [store.set('bytes', bytes), store.hset('hash', object)];
  const pipeline = store.pipeline().set('piped', bytes).hset('piped hash', object);
  const multi = store.multi([['set', '{t}bytes', bytes]]).hset('{t}hash', object);
  writes.push(pipeline.exec(), multi.exec());
  bytes.fill('b');
  object.field = 'second';
  await Promise.all(writes);
  expect(await store.mget('bytes', 'piped', '{t}bytes')).toEqual(Array(3).fill('a'.repeat(100_000)));
  for (const key of ['hash', 'piped hash', '{t}hash']) expect(await store.hgetall(key)).toEqual({ field: 'first' });
});

test('once a write is acknowledged, another thread sees it', async () => {
  const store = await openStore();
  // The threads take turns by a counter outside the store. Each must find what the other has just written.
  const play = async (client, { turn, first }) => {
    const wrong = [];
    for (let mine = first; mine < 400; mine += 2) {
      while (Atomics.load(turn, 0) !== mine) await Atomics.waitAsync(turn, 0, mine - 1, 100).value;
      const seen = mine % 4 < 2 ? client.sync.get('ball') : await client.get('ball');
      if (Number(seen) !== mine) wrong.push([mine, seen]);
      await client.set('ball', mine + 1);
      Atomics.store(turn, 0, mine + 1);
      Atomics.notify(turn, 0);
    }
    return wrong;
  };
  const turn = sharedWords(1);
  // A wait on shared memory does not keep a worker alive.
  const source = `async (client, data) => { setInterval(() => {}, 1000); return (${play})(client, data); }`;
  expect(await Promise.all([inThread(store, source, { turn, first: 1 }), play(store, { turn, first: 0 })])).toEqual([
    [],
    [],
  ]);
});

test('transactions from several threads do not interleave, and no increment is lost', async () => {
  const store = await openStore({ shards: 3 });
  const transfer = async (client) => {
    const sums = new Set();
    for (let step = 0; step < 500; step++) {
      const multi = (step % 2 ? client : client.sync).multi();
      const [[, from], [, to]] = await multi.decrby('{bank}from', 3).hincrby('{bank}to', 'balance', 3).exec();
      sums.add(from + to);
    }
    return [...sums];
  };
  expect(await Promise.all([inThread(store, transfer), inThread(store, transfer), transfer(store)])).toEqual([
    [0],
    [0],
    [0],
  ]);
  expect(await store.hget('{bank}to', 'balance')).toBe('4500');
});
