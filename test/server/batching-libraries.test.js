// Libraries that send keys of any shard in one transaction, each with the server in place of Redis.
import { execFile, spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';
import { expect, onTestFinished, test } from 'vitest';
import { manyKeys } from '../remote/support.js';
import { useStore } from './wire.js';

const fixture = useStore();
const NO_REDIS_PY = 'redis-py was not found. Install python3-redis, or run pip install redis.';

test('@keyv/redis sets, finds, deletes and clears many keys at once', async () => {
  const { url } = await fixture.serve();
  const keyv = new Keyv(new KeyvRedis(url), { namespace: 'users' });
  const errors = [];
  keyv.on('error', (error) => errors.push(error));
  onTestFinished(() => keyv.disconnect());
  const keys = manyKeys(30);
  await fixture.store.set('other', 1);

  await keyv.setMany(keys.map((key) => ({ key, value: { key }, ttl: 600_000 })));
  expect(await keyv.getMany(keys)).toEqual(keys.map((key) => ({ key })));
  expect(await keyv.deleteMany(keys.slice(1))).toBe(true);
  expect(await keyv.hasMany(keys)).toEqual(keys.map((_, index) => index === 0));
  await keyv.clear();
  expect([await fixture.store.keys('*'), errors]).toEqual([['other'], []]);
});

test("redis-py's default pipeline takes any keys, and its transaction starts again after a change", async ({
  skip,
}) => {
  const python = ['python3', '/usr/bin/python3'].find((name) => spawnSync(name, ['-c', 'import redis']).status === 0);
  if (!python && process.env.CI) throw new Error(NO_REDIS_PY);
  if (!python) skip(NO_REDIS_PY);
  const { url } = await fixture.serve();
  const { stdout } = await promisify(execFile)(python, [fileURLToPath(new URL('redis-py.py', import.meta.url)), url]);
  expect(JSON.parse(stdout)).toEqual({
    pipeline: [1, { name: 'Zoë' }, ['0', '1', '2'], 19],
    transaction: [true, 1],
    balances: [0, 10],
    keys: ['key:0', 'received', 'user'],
  });
  expect(await fixture.store.get('key:0')).toBe('9');
});
