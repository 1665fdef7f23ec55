import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { buildApp } from '../../load/service/app.js';
import { BACKENDS } from '../../load/service/backends/index.js';
import { sessionOf, tokenOf } from '../../load/service/database.js';
import { drive } from '../../load/service/drive.js';
import { parseOptions } from '../../load/service/options.js';
import { SCENARIOS } from '../../load/service/scenarios.js';
import { judge } from '../../load/service/targets.js';
import { eventually } from '../support/eventually.js';
import { describeWithRedis, startRedis } from '../support/redis.js';

const folder = mkdtempSync(join(tmpdir(), 'shardict-test-'));
afterAll(() => rmSync(folder, { recursive: true }));

async function openBackend(name, users) {
  const redis = name === 'ioredis' ? await startRedis() : undefined;
  const { open } = await BACKENDS[name]();
  const backend = await open({ capacity: 100_000, databaseMs: 1, folder, redisPort: redis?.port });
  onTestFinished(async () => {
    await backend.close();
    await redis?.stop();
  });
  for (let user = 0; user < users; user++) await backend.openSession(tokenOf(user), sessionOf(user));
  return backend;
}

function load(flags, env = {}) {
  const args = ['build/load/service/main.js', '--out', folder, ...flags.split(' ')];
  return new Promise((resolve) => {
    execFile(process.execPath, args, { env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

async function servesItsUsers(name) {
  const app = buildApp(await openBackend(name, 0), 1);
  const { token } = (await app.inject({ method: 'POST', url: '/users/7/sessions' })).json();
  const ask = async (method, url) => (await app.inject({ method, url, headers: { 'x-session': token } })).json();

  expect((await app.inject('/profiles/3')).statusCode).toBe(401);
  const fromDatabase = await ask('GET', '/profiles/3');
  expect(fromDatabase).toMatchObject({ viewer: '7', name: 'User 3', city: 'Osaka' });
  expect(await ask('GET', '/profiles/3')).toEqual(fromDatabase);
  await ask('POST', '/profiles/3/views');
  expect(await ask('POST', '/profiles/3/views')).toEqual({ user: 3, views: 2 });

  await ask('POST', '/session/code');
  expect(await ask('GET', '/session')).toEqual({ ...sessionOf(7), codePending: true });
  await eventually(async () => expect(await ask('GET', '/session')).toEqual({ ...sessionOf(7), codePending: false }));
}

const SERVES = 'on %s the service keeps profiles, counts views and expires one field of a session';
test.each(['shardict', 'shardict-objects', 'lru-cache', 'none'])(SERVES, servesItsUsers);

describeWithRedis('with Redis', () => {
  test.each(['ioredis'])(SERVES, servesItsUsers);

  test('a run with snapshots gives figures from before and during them, and every ratio that it can', async () => {
    const scenarios = '--scenarios write-heavy,snapshot-under-load --backends shardict,ioredis';
    const { code, stdout } = await load(`--duration 0.5 --warmup 0.2 --users 200 --connections 4 --json ${scenarios}`);
    const { results, targets } = JSON.parse(stdout);
    expect(results.map(({ backend, errors, snapshots }) => [backend, errors, snapshots?.count > 0])).toEqual([
      ['shardict', 0, false],
      ['ioredis', 0, false],
      ['shardict', 0, true],
      ['ioredis', 0, true],
    ]);
    expect(targets.map((target) => target.ratio)).toEqual([
      null,
      null,
      results[0].requestsPerSecond / results[1].requestsPerSecond,
      results[2].p99Ms / results[2].snapshots.without.p99Ms,
      results[2].requestsPerSecond / results[2].snapshots.without.requestsPerSecond,
      null,
      null,
    ]);
    expect(code).toBe(0);
  });

  test('under node:cluster only the back ends that processes can share run, and their answers are right', async () => {
    const flags = '--duration 0.5 --warmup 0.2 --users 200 --connections 4 --json --scenarios read-heavy-cluster';
    const { code, stdout } = await load(flags);
    const { results, targets } = JSON.parse(stdout);
    expect(results.map(({ backend, errors }) => `${backend} ${errors}`)).toEqual(['shardict 0', 'ioredis 0']);
    expect(targets.at(-1).ratio).toBe(results[0].requestsPerSecond / results[1].requestsPerSecond);
    expect(code).toBe(0);
  });
});

test('without Redis it says so, and writes the table, the JSON and the chart of the rest', async () => {
  const flags = '--duration 0.5 --warmup 0.2 --users 200 --scenarios growing-keyspace --backends shardict,ioredis';
  const { code, stdout } = await load(flags, { SHARDICT_REDIS_BIN: folder });
  expect(stdout).toContain('Ran without the ioredis back end. Redis 8 was not found.');
  expect(stdout).toMatch(/Requests\/s +p50 +p99 +p99\.9 +Max +Errors.*\n.*\ngrowing-keyspace +shardict +[1-9]/);
  const { results } = JSON.parse(readFileSync(join(folder, 'load.json'), 'utf8'));
  expect(results).toMatchObject([{ scenario: 'growing-keyspace', backend: 'shardict', errors: 0 }]);
  expect(readFileSync(join(folder, 'load.html'), 'utf8')).toContain('aria-label="p99 over time"');
  expect(code).toBe(0);
});

test.each([
  ['gives the wrong profile', { findProfile: () => ({ name: 'Somebody else' }) }, /GET \/profiles.* 200 .*Somebody/],
  ['loses updates', { addViews: () => 1 }, /POST \/profiles\/\d+\/views gave 200/],
  ['loses sessions', { findSession: () => undefined }, /GET \/session gave 401/],
])('a back end that %s is caught', async (_, fault, firstError) => {
  const app = buildApp({ ...(await openBackend('lru-cache', 10)), ...fault }, 0);
  await app.listen({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => app.close());
  const settings = { scenario: SCENARIOS['write-heavy'], users: 10, connections: 1, warmupSeconds: 0, seconds: 0.3 };
  const run = async () => (await drive({ port: app.server.address().port, ...settings })).firstError ?? '';
  await eventually(async () => expect(await run()).toMatch(firstError));
});

describe('targets', () => {
  const run = (backend, requestsPerSecond, errors = 0) => ({
    scenario: 'read-heavy',
    backend,
    requestsPerSecond,
    errors,
  });
  const saving = (p99Ms, errors = 0) => ({
    scenario: 'snapshot-under-load',
    backend: 'shardict',
    p99Ms,
    errors,
    snapshots: { without: { p99Ms: 4 } },
  });

  test('a ratio is the median of those within each round', () => {
    const ours = [90, 400, 10].map((rate) => run('shardict', rate));
    const theirs = [100, 200, 100].map((rate) => run('lru-cache', rate));
    const [againstLru, againstRedis] = judge([...ours, ...theirs]);
    expect(againstLru).toMatchObject({ ratio: 0.9, verdict: 'met' });
    expect(againstRedis.verdict).toBe('not measured');
  });

  test('a ratio on the wrong side of its limit misses, and so does any error', () => {
    expect(judge([run('shardict', 149), run('ioredis', 100)])[1].verdict).toBe('missed');
    expect(judge([run('shardict', 200, 1), run('ioredis', 100)])[1].verdict).toBe('missed');
    const verdicts = [[saving(8)], [saving(8.1)], [saving(4, 1)], [saving(4), saving(9)]].map(
      (runs) => judge(runs)[3].verdict,
    );
    expect(verdicts).toEqual(['met', 'missed', 'missed', 'missed']);
  });
});

test.each([
  ['--duration=0', '--duration takes a number from 0.1 to 120, not "0"'],
  ['--connections=1.5', '--connections takes a whole number from 1 to 1000, not "1.5"'],
  ['--users=', '--users takes a whole number from 1 to 500000, not ""'],
  ['--backends=memcached', '--backends takes shardict, lru-cache, ioredis, none, shardict-objects, not "memcached"'],
])('%s is refused', (flag, message) => {
  expect(() => parseOptions([flag])).toThrow(message);
});
