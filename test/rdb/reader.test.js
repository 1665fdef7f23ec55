import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { summarizeRdb } from '../../src/rdb/summary.js';
import {
  bytesOf,
  contentsOf,
  contentsOfFile,
  fillWithEveryShape,
  fillWithOtherTypes,
  littleEndian,
  publicDumps,
  rdbFile,
  rdbLength,
  rdbString,
  scratchFiles,
} from '../snapshot/files.js';
import { seededRandom } from '../support/random.js';
import { describeWithRedis, openRedis } from '../support/redis.js';

const scratch = scratchFiles();
const faultOf = (path) => {
  try {
    summarizeRdb(path, 1, 0);
  } catch (error) {
    return error;
  }
  return undefined;
};

const LATER = 4_000_000_000_000;
const sized = (headerBytes, header, ...body) =>
  rdbString(littleEndian(headerBytes + bytesOf(body).length + 1, 4), header, body, 0xff);
const listpack = (count, ...body) => sized(6, littleEndian(count, 2), body);
const ziplist = (elements) => {
  const lengths = [0];
  const body = elements.map((element) => {
    const previous = lengths.at(-1);
    const bytes = bytesOf(previous < 254 ? previous : [254, littleEndian(previous, 4)], element);
    lengths.push(bytes.length);
    return bytes;
  });
  const lastAt = 10 + bytesOf(body).length - lengths.at(-1);
  return sized(10, [littleEndian(lastAt, 4), littleEndian(elements.length, 2)], body);
};
const streamStart = (lengths) => [0, Array(lengths).fill(0), 1, rdbString('group'), 0, 0];
const pendingEntry = [1, Buffer.alloc(16, 1), littleEndian(5, 8), 1];
const consumer = [1, rdbString('reader'), littleEndian(5, 8), 1, Buffer.alloc(16, 1)];

/** What Redis 8 still reads but no longer writes. */
const OLD_FORMS = rdbFile(
  12,
  [0xfd, littleEndian(2_100_000_000, 4), 0, rdbString('seconds'), rdbString('v')],
  [0xfc, littleEndian(0, 8), 0, rdbString('at the epoch'), rdbString('v')],
  [0xf4, 1, 2, 0, 0xf8, 9, 0xf9, 200, 0, rdbString('with usage'), rdbString('v')],
  [
    9,
    rdbString('zipmap'),
    rdbString(2, 1, 'a', 1, 2, 'b??', 1, 'c', 254, littleEndian(300, 4), 0, 'd'.repeat(300), 255),
  ],
  [13, rdbString('ziplist')],
  ziplist([
    [0xf1],
    [0xfd],
    [0xfe, 0x80],
    [0xc0, littleEndian(-300, 2)],
    [0xf0, littleEndian(-70_000, 3)],
    [0xd0, littleEndian(-(2 ** 31), 4)],
    [0xe0, littleEndian(2n ** 63n - 1n, 8)],
    [0x41, 44, 'x'.repeat(300)],
    [1, 'f'],
    [0x80, 0, 0, 0x40, 0, 'y'.repeat(16_384)],
  ]),
  [22, rdbString('draft'), 2, rdbLength(LATER), rdbString('a'), rdbString('1'), 0, rdbString('b'), rdbString('2')],
  [23, rdbString('draft listpack'), listpack(3, 0x81, 'a', 2, 1, 1, 0xf4, littleEndian(LATER, 8), 9)],
  [1, rdbString('list'), 1, rdbString('a')],
  [10, rdbString('list ziplist'), ziplist([[1, 'a']])],
  [14, rdbString('quicklist'), 1, ziplist([[1, 'a']])],
  [3, rdbString('zset'), 2, rdbString('a'), 3, '1.5', rdbString('b'), 254],
  [12, rdbString('zset ziplist'), ziplist([[1, 'a'], [0xf2]])],
  [15, rdbString('stream 1'), streamStart(3), pendingEntry, consumer],
  [19, rdbString('stream 2'), streamStart(8), 0, pendingEntry, consumer],
);

describeWithRedis('beside Redis 8', () => {
  let redis;
  let dump;
  beforeAll(async () => {
    redis = await openRedis();
    dump = join(redis.server.dir, 'dump.rdb');
  });
  beforeEach(() => redis.client.flushall());
  afterAll(() => redis.stop());

  const expectSameContents = async () => {
    for (const database of [2, 0]) {
      await redis.client.select(database);
      expect(contentsOfFile(dump, { database })).toEqual(await contentsOf(redis.client));
    }
  };

  test.for(publicDumps().map((path) => [basename(path), path]))('%s reads as Redis loads it', async ([, path]) => {
    copyFileSync(path, dump);
    await redis.client.debug('RELOAD', 'NOSAVE');
    await expectSameContents();
  });

  test('forms that only older versions wrote read as Redis loads them', async () => {
    writeFileSync(dump, OLD_FORMS);
    await redis.client.debug('RELOAD', 'NOSAVE');
    await expectSameContents();
    expect(await redis.client.dbsize()).toBe(13);
  });

  test.for([
    ['yes', 64],
    ['no', 64],
    ['yes', 1_000_000],
  ])('its own dump reads whole, with compression %s and listpack values up to %i bytes', async ([compress, limit]) => {
    await redis.client.config('SET', 'rdbcompression', compress, 'hash-max-listpack-value', limit);
    await fillWithEveryShape(redis.client);
    await fillWithOtherTypes(redis.client);
    await redis.client.function('LOAD', 'REPLACE', "#!lua name=lib\nredis.register_function('f', function() end)");
    await redis.client.save();
    await expectSameContents();
    expect(summarizeRdb(dump, 1, 0)).toMatchObject({ version: 12, checksum: 'verified', functionLibraries: 1 });
    await redis.client.config('SET', 'rdbcompression', 'yes', 'hash-max-listpack-value', 64);
  });

  test('a dump cut at any byte is called truncated, and a change to any byte is noticed', async () => {
    await redis.client.hset('hash', 'a', 1, 'b', 'text'.repeat(9));
    await redis.client.set('string', 'value', 'EX', 100);
    await redis.client.save();
    const whole = readFileSync(dump);
    for (let at = 0; at < whole.length; at++) {
      expect(faultOf(scratch(whole.subarray(0, at)))).toMatchObject({ code: 'RDB_TRUNCATED' });
      expect(faultOf(scratch(whole.map((byte, i) => (i === at ? byte ^ 0x10 : byte)))).code).toMatch(/^RDB_/);
    }
  });

  test('seeded damage to files of every form gives an RdbError or a reading, in bounded memory', async () => {
    await fillWithEveryShape(redis.client, { longest: 130 });
    await fillWithOtherTypes(redis.client);
    await redis.client.save();
    const samples = [
      readFileSync(dump),
      OLD_FORMS,
      ...publicDumps().map((path) => readFileSync(path).subarray(0, 4000)),
    ];
    const random = seededRandom(1);
    const below = (limit) => random.between(0, limit - 1);
    const traps = [[0x80, 0x7f, 255, 255, 255], [0x81, 0, 0, 1, 0], [0xc3, 5, 0x80, 16, 0, 0, 0], [0xff], [0xf0], [0]];
    const path = scratch();
    const codes = new Set();
    for (let round = 0; round < 3000; round++) {
      const bytes = Buffer.from(samples[round % 3 < 2 ? round % 3 : below(samples.length)]);
      for (let edits = 1 + below(3); edits > 0; edits--) {
        Buffer.from(below(2) ? [below(256)] : traps[below(traps.length)]).copy(bytes, below(bytes.length));
      }
      writeFileSync(path, bytes);
      const before = process.memoryUsage().arrayBuffers;
      const fault = faultOf(path);
      // The reader's window, and what the densest LZF could make of this file.
      expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(2 ** 20 + 88 * bytes.length);
      if (fault && !fault.code?.startsWith('RDB_')) throw new Error(`round ${round}`, { cause: fault });
      codes.add(fault?.code);
    }
    expect([...codes]).toEqual(expect.arrayContaining([undefined, 'RDB_CORRUPT', 'RDB_TRUNCATED']));
  });
});

test("a module's keys and data are passed over", () => {
  const data = [rdbLength(2 ** 60), 2, 7, 1, 7, 3, Buffer.alloc(4), 4, Buffer.alloc(8), 5, rdbString('text'), 0];
  const path = scratch(rdbFile(9, 0xf7, data, 7, rdbString('json'), data, 0, rdbString('after'), rdbString('v')));
  expect(contentsOfFile(path)).toMatchObject({ json: { type: 'module' }, after: { value: 'v' } });
});

const key = rdbString('k');
test.for([
  ['an empty file', bytesOf(), 'RDB_TRUNCATED', /is empty/],
  ['text', bytesOf('*2\r\n$6\r\nSELECT\r\n'), 'RDB_NOT_RDB', /does not start with "REDIS"/],
  ['a gzipped archive', gzipSync('dump.rdb'), 'RDB_NOT_RDB', /gzipped, but holds something else/],
  [
    'a later type of value',
    rdbFile(14, 28, key),
    'RDB_TOO_NEW',
    /value type 28 of the key 'k' at byte 9 .* version 14/,
  ],
  ['a later opcode', rdbFile(15, 242), 'RDB_TOO_NEW', /opcode 242 at byte 9 is unknown/],
  ['a later type of Valkey', bytesOf('VALKEY081', 23, key), 'RDB_TOO_NEW', /type 23 .* Valkey's RDB version 81/],
  ["Redis's type in Valkey's file", bytesOf('VALKEY080', 24, key), 'RDB_CORRUPT', /24 is not a known type/],
  ["a preview's function", rdbFile(10, 246), 'RDB_CORRUPT', /a function from a preview of Redis 7/],
  ['a wrong checksum', bytesOf('REDIS0009', 0xff, '12345678'), 'RDB_CORRUPT', /wrong checksum/],
  ['an unknown type', rdbFile(9, 99, key), 'RDB_CORRUPT', /99 is not a known type/],
  ['a string of a terabyte', rdbFile(9, 0, key, rdbLength(2 ** 40)), 'RDB_TRUNCATED', /needs 1099511627776/],
  ['a hash of a trillion fields', rdbFile(9, 4, key, rdbLength(1e12)), 'RDB_TRUNCATED', /needs 1000000000000/],
  ['an overstated LZF size', rdbFile(9, 0, key, 0xc3, 2, rdbLength(4e8), 0, 'a'), 'RDB_CORRUPT', /does not expand/],
  ['an LZF match before the start', rdbFile(9, 0, key, 0xc3, 2, 3, 0x20, 0), 'RDB_CORRUPT', /does not expand/],
  ['a field with no value', rdbFile(11, 16, key, listpack(1, 1, 1)), 'RDB_CORRUPT', /runs past its end/],
  ['a miscounted listpack', rdbFile(11, 16, key, listpack(4, 1, 1, 2, 1)), 'RDB_CORRUPT', /states 4 elements/],
  ['a field expiry past 48 bits', rdbFile(12, 22, key, 1, rdbLength(2 ** 48), key, key), 'RDB_CORRUPT', /not a time/],
])('%s is refused with its cause', ([, bytes, code, message]) => {
  expect(faultOf(scratch(bytes))).toMatchObject({ code, message: expect.stringMatching(message) });
});

test('a folder is refused as no regular file', () => {
  expect(faultOf(dirname(scratch())).message).toMatch(/not a regular file/);
});
