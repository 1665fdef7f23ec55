import { copyFileSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { seededRandom } from '../support/random.js';
import { describeWithRedis, openRedis } from '../support/redis.js';
import { openStore } from '../support/stores.js';
import {
  contentsOf,
  fillWithEveryShape,
  fillWithOtherTypes,
  littleEndian,
  publicDumps,
  rdbFile,
  rdbString,
  scratchFiles,
} from './files.js';
import { fillWithUsers } from './stores.js';

const scratch = scratchFiles();
const supported = (contents) => Object.fromEntries(Object.entries(contents).filter(([, { value }]) => value !== null));

async function fileOfUsers(count) {
  const source = await openStore();
  await fillWithUsers(source, count);
  const path = scratch();
  await source.save(path);
  return path;
}

describeWithRedis('files of Redis 8', () => {
  let redis;
  let dump;
  beforeAll(async () => {
    redis = await openRedis();
    dump = join(redis.server.dir, 'dump.rdb');
  });
  beforeEach(() => redis.client.flushall());
  afterAll(() => redis.stop());

  test.for([1, 5])('load into %i shards with equal contents, TTLs and encodings', async (shards) => {
    await fillWithEveryShape(redis.client);
    await redis.client.debug('RELOAD');
    const store = await openStore({ shards });
    expect(await store.load(dump)).toMatchObject({ keys: await redis.client.dbsize(), version: 12 });
    expect(await contentsOf(store)).toEqual(await contentsOf(redis.client));
    for (const key of ['small', 'small:ttl', 'wide', 'long:ttl']) {
      expect(await store.call('OBJECT', 'ENCODING', key)).toBe(await redis.client.object('ENCODING', key));
    }
  });

  test.skipIf(publicDumps().length === 0)('the public ones load as Redis loads them', async () => {
    const store = await openStore();
    for (const path of publicDumps()) {
      copyFileSync(path, dump);
      await Promise.all([redis.client.debug('RELOAD', 'NOSAVE'), store.call('FLUSHALL')]);
      await store.load(path, { skipUnsupported: true, database: 0 });
      expect(await contentsOf(store), basename(path)).toEqual(supported(await contentsOf(redis.client)));
    }
  });

  test('other types and databases are counted, and left out only on request', async () => {
    await fillWithOtherTypes(redis.client);
    await redis.client.mset('here', 0, 'there', 2);
    await redis.client.move('there', 2);
    await redis.client.save();
    const store = await openStore();
    await expect(store.load(dump)).rejects.toMatchObject({
      code: 'RDB_UNSUPPORTED',
      message: expect.stringMatching(
        /8 keys .*list: 2, set: 3, zset: 2, stream: 1.*skipUnsupported.*1 key .*database 2/,
      ),
    });
    await expect(store.load(dump, { skipUnsupported: true })).rejects.toThrow(/set database/);
    expect(await store.dbsize()).toBe(0);
    const { skipped } = await store.load(dump, { skipUnsupported: true, database: 0 });
    expect(skipped).toMatchObject({ list: 2, set: 3, zset: 2, stream: 1, otherDatabases: 1 });
    expect(await store.load(dump, { database: 2 })).toMatchObject({ keys: 1, skipped: { otherDatabases: 9 } });
    expect(await store.mget('here', 'there')).toEqual(['0', '2']);
  });

  test('after seeded damage they are refused untouched, or leave a valid store', async () => {
    await fillWithEveryShape(redis.client, { longest: 130 });
    await redis.client.save();
    // With its checksum off, so that the damage reaches the shards.
    const whole = readFileSync(dump).fill(0, readFileSync(dump).length - 8);
    const store = await openStore();
    const random = seededRandom(2);
    let loaded = 0;
    for (let round = 0; round < 150; round++) {
      const bytes = Buffer.from(whole);
      bytes[random.between(9, bytes.length - 9)] = random.between(0, 255);
      const outcome = await store.load(scratch(bytes)).catch((error) => error);
      if (outcome instanceof Error) expect([outcome.code.slice(0, 4), await store.dbsize()]).toEqual(['RDB_', 0]);
      else loaded++;
      await store.call('DEBUG', 'VALIDATE');
      await store.call('FLUSHALL');
    }
    expect(loaded).toBeGreaterThan(20);
  });
});

test('a load replaces keys of the same name whole, keeps the others, and drops what has expired', async () => {
  const store = await openStore();
  await store.hset('hash', { old: 1 });
  await store.hset('string', { old: 1 });
  await store.expire('hash', 100);
  await store.set('expired', 'mine');
  const pair = (name, value) => [rdbString(name), rdbString(value)];
  const path = scratch(
    rdbFile(
      12,
      [4, rdbString('hash'), 3, pair('twice', '1'), pair('once', '2'), pair('twice', '3')],
      [0xfc, littleEndian(2n ** 63n - 1n, 8), 0, pair('string', 'new')],
      [0xfc, littleEndian(1000, 8), 0, pair('expired', 'theirs')],
      [24, rdbString('partly'), littleEndian(1000, 8), 2, 1, pair('gone', '1'), 0, pair('left', '2')],
      [24, rdbString('wholly'), littleEndian(1000, 8), 1, 1, pair('gone', '1')],
    ),
  );
  expect(await store.load(path)).toMatchObject({ keys: 3, expiredKeys: 2, expiredFields: 2 });
  await store.call('DEBUG', 'RELOAD');
  expect(await store.hgetall('hash')).toEqual({ twice: '3', once: '2' });
  expect(await store.hgetall('partly')).toEqual({ left: '2' });
  expect([await store.hlen('hash'), await store.ttl('hash'), await store.exists('wholly')]).toEqual([2, -1, 0]);
  expect(await store.mget('string', 'expired')).toEqual(['new', 'mine']);
  expect(await store.call('PEXPIRETIME', 'string')).toBe(2n ** 63n - 1n);
});

test('hashes of short strings load whole across every refill, in the encoding that their sizes call for', async () => {
  const store = await openStore({ hashMaxListpackEntries: 3, hashMaxListpackValue: 20 });
  const hashes = Array.from({ length: 2000 }, (_, index) =>
    Array.from({ length: 1 + (index % 5) }, (_, field) => [`f${field}`, 'v'.repeat((index + field) % 67)]),
  );
  const records = hashes.map((pairs, index) => [
    4,
    rdbString(`hash:${index}`),
    pairs.length,
    pairs.flat().map((text) => rdbString(text)),
  ]);
  await store.load(scratch(rdbFile(12, records)));
  for (const [index, pairs] of hashes.entries()) {
    const isSmall = pairs.length <= 3 && pairs.every(([, value]) => value.length <= 20);
    expect(store.sync.hgetall(`hash:${index}`)).toEqual(Object.fromEntries(pairs));
    expect(store.sync.call('OBJECT', 'ENCODING', `hash:${index}`)).toBe(isSmall ? 'listpack' : 'hashtable');
  }
});

test('a bad or oversized file is refused with its cause, and the store stays as it was', async () => {
  const path = await fileOfUsers(20_000);
  const whole = readFileSync(path);
  const store = await openStore({ maxMemory: '1mb' });
  await store.set('user:1', 'mine');
  const before = await contentsOf(store);
  const faults = [
    [scratch(whole.subarray(0, -20)), 'RDB_TRUNCATED', /truncated/],
    [scratch(Buffer.from(whole).fill('y', whole.length - 12, whole.length - 11)), 'RDB_CORRUPT', /checksum/],
    [scratch(rdbFile(14, 99)), 'RDB_TOO_NEW', /too new/],
    [path, 'RDB_TOO_LARGE', /too large.*maxMemory/],
    [scratch(rdbFile(9, 0, rdbString('big'), rdbString('x'.repeat(600_000)))), 'RDB_TOO_LARGE', /too large/],
    [scratch(), 'ENOENT', /no such file/],
  ];
  for (const [file, code, cause] of faults) {
    await expect(store.load(file)).rejects.toMatchObject({
      code,
      message: expect.stringMatching(cause),
      loadedKeys: 0,
    });
  }
  expect(await contentsOf(store)).toEqual(before);
});

test('a store that may not evict takes a file only if it fits beside the keys that stay', async () => {
  const path = await fileOfUsers(5000);
  const store = await openStore({ shards: 1, maxMemory: '1mb', eviction: 'noeviction' });
  await store.set('ballast', 'x'.repeat(600_000));
  await expect(store.load(path)).rejects.toMatchObject({ code: 'RDB_TOO_LARGE', loadedKeys: 0 });
  await store.del('ballast');
  for (let round = 0; round < 2; round++) expect((await store.load(path)).keys).toBe(5000);
});

test('running out of memory keeps the whole keys that were loaded, and counts them', async () => {
  const path = await fileOfUsers(5000);
  const store = await openStore({ shards: 1, maxMemory: '1mb', eviction: 'volatile-ttl' });
  await store.set('ballast', 'x'.repeat(600_000));
  const { code, loadedKeys, message } = await store.load(path).catch((error) => error);
  expect([code, await store.dbsize()]).toEqual(['OOM', loadedKeys + 1]);
  expect(message).toContain(`${loadedKeys} whole keys`);
  for (const key of await store.keys('user:*')) expect(store.sync.hlen(key)).toBe(2);
});

test('a file too large to keep in memory is read twice, and an abort counts the keys that it loaded', async () => {
  const source = await openStore({ maxMemory: '128mb' });
  await fillWithUsers(source, 12_000, 'x'.repeat(4000));
  const path = scratch();
  await source.save(path);
  const store = await openStore({ maxMemory: '128mb' });
  const controller = new AbortController();
  const onProgress = ({ phase, keys }) => phase === 'loading' && keys > 0 && controller.abort();
  const { name, loadedKeys } = await store
    .load(path, { signal: controller.signal, onProgress })
    .catch((error) => error);
  expect([name, await store.dbsize()]).toEqual(['AbortError', loadedKeys]);
  expect(loadedKeys).toBeGreaterThan(0);
  const reports = [];
  await store.load(path, { onProgress: (progress) => reports.push(progress) });
  expect(reports.at(-1)).toMatchObject({ phase: 'loading', keys: 12_000, fraction: 1 });
  expect(await store.hstrlen('user:11999', 'text')).toBe(4000);
});
