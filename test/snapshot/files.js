// Files for the snapshot tests: scratch folders, the public dumps, dumps built byte by byte, and their contents.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';
import { withFile } from '../../src/rdb/file.js';
import { readRdb } from '../../src/rdb/reader.js';

const PUBLIC_FOLDER = fileURLToPath(new URL('../../../shared/rdb', import.meta.url));

/** The paths of the public dumps beside the checkout that start with `magic`. Where there are none, it says so. */
export function publicDumps(magic = 'REDIS') {
  if (!existsSync(PUBLIC_FOLDER)) {
    process.stderr.write('*** SKIPPED: tests of the public RDB files, because ../shared/rdb is absent ***\n');
    return [];
  }
  return readdirSync(PUBLIC_FOLDER)
    .filter((name) => name.endsWith('.rdb'))
    .map((name) => join(PUBLIC_FOLDER, name))
    .filter((path) => readFileSync(path, 'latin1').startsWith(magic));
}

/** Returns a function that gives the path of a dump.rdb in a new folder, holding `bytes` if given. */
export function scratchFiles() {
  const root = mkdtempSync(join(tmpdir(), 'shardict-test-'));
  afterAll(() => rmSync(root, { recursive: true, force: true }));
  return (bytes) => {
    const path = join(mkdtempSync(join(root, 'd')), 'dump.rdb');
    if (bytes) writeFileSync(path, bytes);
    return path;
  };
}

/** Joins parts into bytes: a number is a byte, and a string is Latin-1. */
export function bytesOf(...parts) {
  const buffers = parts
    .flat(Number.POSITIVE_INFINITY)
    .map((part) => (typeof part === 'number' ? Buffer.of(part) : Buffer.from(part, 'latin1')));
  return Buffer.concat(buffers);
}

export function littleEndian(value, width) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(BigInt(value));
  return bytes.subarray(0, width);
}

export const rdbLength = (length) => (length < 64 ? [length] : [0x81, littleEndian(length, 8).reverse()]);
export const rdbString = (...parts) => [rdbLength(bytesOf(parts).length), parts];

/** A whole file around `records`, with its checksum switched off. */
export const rdbFile = (version, ...records) =>
  bytesOf('REDIS', String(version).padStart(4, '0'), records, 0xff, Buffer.alloc(version < 5 ? 0 : 8));

/**
 * A file's unexpired keys in one database, as `{ name: { type, expiresAt, value } }` in Latin-1. A hash's value is
 * `{ field: [value, expiresAt] }`, and an expiry is 0 for none.
 */
export function contentsOfFile(path, { database = 0, nowMs = Date.now() } = {}) {
  const text = (slice) => slice.bytes.toString('latin1', slice.start, slice.end);
  const contents = {};
  let entry;
  let field;
  const visitor = {
    key(name, { type }, expiresAt, inDatabase) {
      entry = { type, expiresAt, value: type === 'hash' ? {} : null };
      if (inDatabase === database && (expiresAt === 0 || expiresAt >= nowMs)) contents[text(name)] = entry;
    },
    field(name, expiresAt) {
      field = { name: text(name), expiresAt };
    },
    value(value) {
      if (entry.type === 'hash') entry.value[field.name] = [text(value), field.expiresAt];
      else entry.value = text(value);
    },
    endKey() {},
  };
  withFile(path, (file) => readRdb(file, visitor));
  return contents;
}

/** The same picture, of anything that has `callBuffer`: Redis, a store or a frozen view. */
export async function contentsOf(target) {
  const call = (...args) => target.callBuffer(...args);
  const describe = async (key) => {
    const type = String(await call('TYPE', key));
    const expiresAt = Math.max(0, Number(await call('PEXPIRETIME', key)));
    if (type === 'string') return { type, expiresAt, value: (await call('GET', key)).toString('latin1') };
    if (type !== 'hash') return { type, expiresAt, value: null };
    const names = await call('HKEYS', key);
    const [values, times] = await Promise.all([
      call('HMGET', key, ...names),
      call('HPEXPIRETIME', key, 'FIELDS', names.length, ...names),
    ]);
    const fields = names.map((name, i) => [
      name.toString('latin1'),
      [values[i].toString('latin1'), Math.max(0, times[i])],
    ]);
    return { type, expiresAt, value: Object.fromEntries(fields) };
  };
  const keys = await call('KEYS', '*');
  return Object.fromEntries(await Promise.all(keys.map(async (key) => [key.toString('latin1'), await describe(key)])));
}

/** Gives Redis or a store strings and hashes of every encoding and width, with TTLs on keys and, if asked, fields. */
export async function fillWithEveryShape(target, { fieldTtls = true, longest = 600_000 } = {}) {
  const call = (...args) => target.call(...args);
  const later = Date.now() + 3_600_000;
  const integers = [0, 7, 12, 15, 23, 31, 53, 63].flatMap((bits) => {
    const power = 2n ** BigInt(bits);
    return [power - 1n, power, -power, -power - 1n].map(String);
  });
  const noise = (length) => Buffer.from(Array.from({ length }, (_, i) => Math.imul(i * i + length, 0x9e3779b1) >>> 24));
  const lengths = [0, 1, 63, 64, 65, 125, 126, 127, 128, 255, 256, 4095, 4096, 16377, 16378, 16379, 16384, 600_000];
  const texts = lengths.filter((n) => n <= longest).flatMap((length) => [noise(length), 'ab'.repeat(length / 2)]);
  const values = [...integers, '007', '+1', '1.5', 'žluťoučký 🐎', ...texts];
  const pairs = (list) => list.flatMap((value, i) => [`f${i}`, value]);
  for (const [i, value] of values.entries()) await call('SET', `string:${i}`, value);
  for (const name of ['', '123', '{tag}a', noise(Math.min(300, longest))]) await call('SET', name, 'odd name');
  await call('SET', 'string:expiring', 'soon', 'PXAT', later);
  for (const suffix of fieldTtls ? ['', ':ttl'] : ['']) {
    await call('HSET', `small${suffix}`, ...pairs(integers), '', '', 12, noise(64));
    await call('HSET', `wide${suffix}`, ...pairs(values));
    await call('HSET', `long${suffix}`, ...pairs(Array.from({ length: Math.min(700, longest) }, (_, i) => i)));
    await call('PEXPIREAT', `wide${suffix}`, later + 1);
  }
  for (const key of fieldTtls ? ['small:ttl', 'wide:ttl', 'long:ttl'] : []) {
    await call('HPEXPIREAT', key, later + 2, 'FIELDS', 2, 'f1', 'f5');
    await call('HPEXPIREAT', key, later + 20_000, 'FIELDS', 1, 'f2');
    await call('HPEXPIREAT', key, 2 ** 45, 'FIELDS', 1, 'f3');
  }
}

/** Gives Redis a list, set, sorted set and stream in each of their encodings: two, three, two and one keys. */
export async function fillWithOtherTypes(redis) {
  const many = Array.from({ length: 200 }, (_, i) => `member ${i} ${'x'.repeat(i % 70)}`);
  await redis.rpush('list:small', 1, 'two');
  await redis.rpush('list:large', ...many);
  await redis.sadd('set:integers', 1, 2, 70_000);
  await redis.sadd('set:small', 'a', 'b');
  await redis.sadd('set:large', ...many);
  await redis.zadd('zset:small', 1.5, 'a');
  await redis.zadd('zset:large', ...many.flatMap((member, i) => [i / 3, member]));
  for (let i = 1; i <= 150; i++) await redis.xadd('stream', `${i}-1`, 'n', i);
  await redis.xgroup('CREATE', 'stream', 'group', 0);
  await redis.xreadgroup('GROUP', 'group', 'reader', 'COUNT', 3, 'STREAMS', 'stream', '>');
  await redis.xdel('stream', '9-1');
}
