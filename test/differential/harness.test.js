import { afterAll, beforeAll, expect, test } from 'vitest';
import { readCases, runCase } from '../support/cases.js';
import { describeWithRedis, openRedis } from '../support/redis.js';
import { EXACT_REPLIES } from '../support/replies.js';
import { PROFILES, runDifferential } from './harness.js';

describeWithRedis('the differential harness', () => {
  let first;
  let second;
  beforeAll(async () => {
    first = await openRedis({}, EXACT_REPLIES);
    second = await openRedis({}, EXACT_REPLIES);
  });
  afterAll(() => Promise.all([first?.stop(), second?.stop()]));

  test.each(Object.keys(PROFILES))('finds no difference between two Redis servers with %s', async (profile) => {
    const met = await runDifferential({
      target: first.client,
      redis: second.client,
      seed: 1,
      steps: 300,
      profile,
    });
    expect(met.accepted.size).toBeGreaterThan(40);
  });

  const faults = {
    'an integer that is off by one': ['HLEN', async (send) => Number(await send()) + 1],
    'another error text': ['HSET', (send) => send().catch(() => Promise.reject(new Error('ERR no')))],
    'a scan that misses keys': ['SCAN', async (send) => [(await send())[0], []]],
    'a foreign random field': ['HRANDFIELD', async (send) => (await send()) && Buffer.from('foreign')],
    'a listpack out of order': ['HKEYS', async (send) => (await send()).reverse()],
    'a TTL that is a minute long': ['TTL', (send) => send().then((ttl) => (ttl > 0 ? Number(ttl) + 60 : ttl))],
    'another encoding': ['OBJECT', async (send) => (await send()) && Buffer.from('hashtable')],
  };
  test.each(Object.entries(faults))('notices %s', async (_, [faulty, distort]) => {
    const callBuffer = (name, ...args) => {
      const send = () => first.client.callBuffer(name, ...args);
      return name === faulty ? distort(send) : send();
    };
    const run = runDifferential({ target: { callBuffer }, redis: second.client, seed: 2, steps: 5000 });
    await expect(run).rejects.toThrow(new RegExp(`step \\d+: \\[ '${faulty}'`));
  });

  test('the recorded cases hold the replies that Redis gives', async () => {
    await first.client.config('SET', 'hash-max-listpack-entries', 512, 'hash-max-listpack-value', 64);
    for (const recorded of readCases()) await runCase(first.client, recorded);
  });
});
