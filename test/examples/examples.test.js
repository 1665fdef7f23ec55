import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import Redis from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { startServe } from '../../load/support/serve.ts';
import { node, useFolder } from '../remote/share/support.js';

const run = (name) => promisify(execFile)(process.execPath, [`examples/${name}.js`], { timeout: 50_000 });

/** Starts the Express example, and gives its address and a way to end it. */
async function startApplication(redisUrl) {
  const child = spawn(process.execPath, ['examples/express-sessions.js'], {
    env: { ...process.env, REDIS_URL: redisUrl, PORT: '0', SESSION_SECRET: 'test' },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const stop = async () => {
    child.kill();
    await exited;
  };
  onTestFinished(stop);
  for await (const line of createInterface(child.stdout)) return { url: line.replace('Listening on ', ''), stop };
  throw new Error('the example ended before it listened');
}

test('cache-manager answers three requests with one query', async () => {
  const stdout = `${'Hello, Ada\n'.repeat(3)}queries: 1, keys in the store: 1\n`;
  expect(await run('cache-manager')).toEqual({ stdout, stderr: '' });
});

test('a piscina pool computes each value once among its threads', async () => {
  expect(await run('piscina-pool')).toEqual({ stdout: 'tasks: 100, distinct hashes: 4, computed: 4\n', stderr: '' });
});

test("a cluster's workers lose no update, and make one query between them", async () => {
  useFolder();
  const stdout = 'workers: 4, visits: 10000, queries: 1\n';
  expect(await node(['examples/cluster.mjs'])).toEqual({ code: 0, stdout, stderr: '' });
});

const hasReusePort = process.versions.node.localeCompare('22.12', 'en', { numeric: true }) > 0;

test.runIf(hasReusePort)('threads that listen on one port count every visit in one store', async () => {
  expect(await run('reuse-port')).toEqual({ stdout: 'visits: 200, threads that served: 3\n', stderr: '' });
});

test.skipIf(hasReusePort)('the example of reusePort says which Node it needs', async () => {
  const stderr = 'reusePort needs Node 22.12 or later\n';
  expect(await node(['examples/reuse-port.js'])).toEqual({ code: 1, stdout: '', stderr });
});

test('an Express session in shardict serve has a TTL, outlives the application and ends at logout', async () => {
  const server = await startServe(['--port', '0', '--max-memory', '16mb', '--enable-debug-command']);
  onTestFinished(() => server.stop());
  const redisUrl = `redis://127.0.0.1:${server.port}`;
  const client = new Redis(redisUrl);
  onTestFinished(() => client.disconnect());

  const first = await startApplication(redisUrl);
  const response = await fetch(first.url);
  const headers = { cookie: response.headers.get('set-cookie').split(';')[0] };
  const visit = async ({ url }) => (await (await fetch(url, { headers })).json()).visits;
  expect(await response.json()).toEqual({ visits: 1 });
  expect(await visit(first)).toBe(2);
  const [key, ...others] = await client.keys('sess:*');
  expect(others).toEqual([]);
  expect(await client.ttl(key)).toBeGreaterThan(25 * 60);

  await first.stop();
  const second = await startApplication(redisUrl);
  expect(await visit(second)).toBe(3);
  expect((await fetch(`${second.url}logout`, { method: 'POST', headers })).status).toBe(204);
  expect(await client.dbsize()).toBe(0);
  expect(await visit(second)).toBe(1);
  expect(await client.call('DEBUG', 'VALIDATE')).toBe('OK');
});
