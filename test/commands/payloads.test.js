import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { Crc64 } from '../../src/rdb/crc64.js';
import { PAYLOADS } from '../differential/payloads.js';
import { openEngine } from '../support/engine.js';
import { describeWithRedis, openRedis } from '../support/redis.js';
import { openStore } from '../support/stores.js';

const LATER = 4_000_000_000_123;
const BYTES = Buffer.from(Array.from({ length: 70_000 }, (_, i) => (i * i) >> 3));
const pairs = (count, value) => Array.from({ length: count }, (_, i) => [`f${i}`, value(i)]).flat();
const timed = (ms, field) => ['HPEXPIREAT', ms, 'FIELDS', 1, field];

/** The commands that make each value, without their key. */
const VALUES = {
  'an empty string': [['SET', '']],
  'an integer': [['SET', -70_000]],
  'binary data': [['SET', BYTES]],
  'text that Redis compresses': [['SET', 'abc'.repeat(50_000)]],
  'a listpack': [['HSET', ...pairs(40, (i) => (i % 2 ? -(3 ** i) : `v${i}`))]],
  'a listpack with TTLs': [['HSET', ...pairs(5, String)], timed(LATER + 9, 'f1'), timed(LATER, 'f3')],
  'a table': [['HSET', ...pairs(700, String), '', BYTES]],
  'a table with TTLs': [['HSET', ...pairs(700, String)], timed(LATER, 'f1'), timed(2 ** 46 - 1, 'f699')],
};

async function contentsOf(client, key) {
  if ((await client.type(key)) === 'string') return (await client.getBuffer(key)).toString('hex');
  const names = (await client.hkeys(key)).sort();
  return {
    names,
    values: (await client.hmgetBuffer(key, names)).map((value) => value.toString('hex')),
    deadlines: await client.call('HPEXPIRETIME', key, 'FIELDS', names.length, ...names),
    encoding: await client.call('OBJECT', 'ENCODING', key),
  };
}

/** A body with a version and a checksum that is right. */
function sealed(body, version = 12) {
  const payload = Buffer.concat([body, Buffer.from([version, 0]), Buffer.alloc(8)]);
  const crc = new Crc64();
  crc.update(new DataView(payload.buffer, payload.byteOffset), 0, body.length + 2);
  payload.writeBigUInt64LE(crc.value, body.length + 2);
  return payload;
}

describeWithRedis('payloads', () => {
  let redis;
  beforeAll(async () => {
    redis = await openRedis();
  });
  beforeEach(() => redis.client.flushall());
  afterAll(() => redis?.stop());

  test.each(Object.keys(VALUES))('%s passes from Redis and back', async (name) => {
    const [store, { client }] = [await openStore(), redis];
    await client.config('SET', 'hash-max-listpack-entries', 512);
    for (const [command, ...args] of VALUES[name]) await client.call(command, 'there', ...args);
    const original = await contentsOf(client, 'there');
    await store.restore('here', LATER, await client.dumpBuffer('there'), 'ABSTTL');
    expect(await contentsOf(store, 'here')).toEqual(original);
    expect(await store.pexpiretime('here')).toBe(LATER);
    await client.restore('back', 0, await store.dumpBuffer('here'));
    expect(await contentsOf(client, 'back')).toEqual(original);
  });

  test('a list is refused by name', async () => {
    const store = await openStore();
    await redis.client.rpush('list', 'a');
    await expect(store.restore('list', 0, await redis.client.dumpBuffer('list'))).rejects.toThrow('holds a list');
  });

  test('subexpiry counts what Redis counts', async () => {
    const store = await openStore();
    for (const client of [store, redis.client]) {
      for (const [key, commands] of Object.entries(VALUES)) {
        for (const [command, ...args] of commands) await client.call(command, `{t}${key}`, ...args);
      }
      await client.copy('{t}a table with TTLs', '{t}copy');
      await client.rename('{t}a listpack with TTLs', '{t}renamed');
      await client.set('{t}a table with TTLs', 'flat');
    }
    expect(await redis.client.info('keyspace')).toContain('subexpiry=2');
    expect(store.stats().keysWithFieldTtl).toBe(2);
  });
});

test('a payload that is cut, changed or too new is refused, and the key stays as it was', () => {
  const shard = openEngine();
  shard.call('SET', 'key', 'old');
  const restoring = (payload) => () => shard.call('RESTORE', 'key', 0, payload, 'REPLACE');
  for (const payload of PAYLOADS) {
    const body = payload.subarray(0, -10);
    expect(restoring(sealed(body, 99))).toThrow('version or checksum');
    expect(restoring(sealed(Buffer.concat([body, Buffer.alloc(1)])))).toThrow('Bad data format');
    for (let at = 0; at < payload.length; at++) {
      expect(restoring(payload.subarray(0, at))).toThrow('version or checksum');
      expect(restoring(payload.map((byte, i) => (i === at ? byte ^ 4 : byte)))).toThrow('version or checksum');
      if (at < body.length) expect(restoring(sealed(body.subarray(0, at)))).toThrow('Bad data format');
    }
  }
  expect(restoring(sealed(Buffer.from('\x04\x02\x01f\x01a\x01f\x01b')))).toThrow('Bad data format');
  expect(restoring(sealed(Buffer.from([4, 0])))).toThrow('Bad data format');
  expect(shard.call('GET', 'key')).toBe('old');
});

test('damage under a right checksum is refused or gives a sound value', () => {
  const shard = openEngine({ maxBytes: 2 ** 17 });
  const outcomes = new Set();
  for (const body of PAYLOADS.map((payload) => payload.subarray(0, -10))) {
    for (let at = 0; at < body.length; at++) {
      for (const wrong of [0, 1, 0x7f, 0x80, 0x81, 0xc3, 0xf4, 0xff, body[at] + 1]) {
        try {
          outcomes.add(
            shard.call('RESTORE', 'key', 0, sealed(body.map((byte, i) => (i === at ? wrong : byte))), 'REPLACE'),
          );
        } catch (error) {
          outcomes.add(error.code === 'OOM' ? 'ERR' : error.code);
        }
        shard.validate();
      }
    }
  }
  expect([...outcomes].sort()).toEqual(['ERR', 'OK']);
});
