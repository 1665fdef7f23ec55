import { once } from 'node:events';
import { mkdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import express from 'express';
import Fastify from 'fastify';
import { monitor, serve } from 'shardict/server';
import { expect, onTestFinished, test } from 'vitest';
import { History } from '../../src/server/monitor/history.js';
import { openPage, tableRows } from '../support/browser.js';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { openClient, temporaryFolder } from './wire.js';

async function listen(handler, port = 0) {
  const server = createServer(handler).listen(port, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  return { url: `http://127.0.0.1:${server.address().port}`, port: server.address().port, stop };
}

function addKeys(store, from, to) {
  return Promise.all(Array.from({ length: to - from }, (_, index) => store.hset(`key:${from + index}`, 'field', 'x')));
}

/** Gives the samples by name and labels, and fails on a line that is out of format or has no HELP and TYPE. */
async function scrape(url) {
  const response = await fetch(url);
  expect(response.headers.get('content-type')).toBe('text/plain; version=0.0.4; charset=utf-8');
  const samples = {};
  for (const family of (await response.text()).split(/^(?=# HELP)/m)) {
    const [, name, lines] = /^# HELP (shardict_[a-z_]+) .+\n# TYPE \1 (?:counter|gauge)\n((?:.+\n)+)$/.exec(family);
    for (const line of lines.trimEnd().split('\n')) {
      expect(line).toMatch(new RegExp(`^${name}(\\{shard="\\d+"(,policy="[a-z]+")?\\})? \\d[\\d.e-]*$`));
      const [series, value] = line.split(' ');
      samples[series] = Number(value);
    }
  }
  return samples;
}

test('the metrics count what the store did, shard by shard', async () => {
  const store = await openStore({ maxMemory: '16mb' });
  const { url } = await listen(monitor(store));
  await addKeys(store, 0, 100);
  await Promise.all(['key:1', 'key:2', 'key:3', 'absent'].map((key) => store.hget(key, 'field')));

  const samples = await scrape(`${url}/metrics?job=cache`);
  const sum = (name) => samples[`shardict_${name}{shard="0"}`] + samples[`shardict_${name}{shard="1"}`];
  expect(['keys', 'hits_total', 'misses_total', 'memory_max_bytes'].map(sum)).toEqual([100, 3, 1, 16 * 2 ** 20]);
  expect(samples['shardict_keys{shard="1"}']).toBe(store.stats().shards[1].keys);
});

test('the metrics show the policy and the copied pages of a fork', async () => {
  const store = await openStore({ shards: 1 });
  const { url } = await listen(monitor(store));
  const frozen = await store.fork({ resizePolicy: 'forbid' });
  await addKeys(store, 0, 100);
  const samples = await scrape(`${url}/metrics`);
  const policy = (name) => samples[`shardict_resize_policy{shard="0",policy="${name}"}`];
  expect(['enable', 'avoid', 'forbid'].map(policy)).toEqual([0, 0, 1]);
  expect(samples['shardict_load_factor{shard="0"}']).toBe(25);
  expect(samples['shardict_deferred_resizes{shard="0"}']).toBe(1);
  expect(samples['shardict_copied_pages{shard="0"}']).toBeGreaterThan(0);
  await frozen.release();
});

/** The figure and the note of one of the dashboard's tiles. */
async function tileOf(url, title) {
  const page = await (await fetch(url)).text();
  return new RegExp(`<h3>${title}</h3>(.*?)</div>`, 's')
    .exec(page)?.[1]
    .split(/\s*<[^>]*>\s*/)
    .filter(Boolean);
}

test("the dashboard and the metrics show the clients of the store's servers, while it has any", async () => {
  const store = await openStore();
  const { url } = await listen(monitor(store));
  const servers = await Promise.all([store, store, await openStore()].map((served) => serve(served, { port: 0 })));
  const closeAll = () => Promise.all(servers.map((server) => server.close()));
  onTestFinished(closeAll);
  await (await openClient(servers[0])).ask('CLIENT TRACKING ON', 'MGET a b c d');
  for (const server of servers) await (await openClient(server)).ask('SUBSCRIBE news');
  expect(await tileOf(url, 'Clients')).toEqual(['3', '1 tracking, 2 subscribed']);
  expect(await scrape(`${url}/metrics`)).toMatchObject({
    shardict_clients: 3,
    shardict_tracking_clients: 1,
    shardict_subscribed_clients: 2,
    shardict_tracked_keys: 4,
    shardict_dropped_clients_total: 0,
  });
  await closeAll();
  expect(await tileOf(url, 'Clients')).toBeUndefined();
  expect(await scrape(`${url}/metrics`)).not.toHaveProperty('shardict_clients');
});

test('the dashboard and the metrics show the last snapshot, and a save that failed', async () => {
  const folder = temporaryFolder();
  const store = await openStore({ snapshotFile: join(folder, 'dump.rdb') });
  const { url } = await listen(monitor(store));
  expect(await tileOf(url, 'Last snapshot')).toEqual(['none yet', '0 saved']);
  await store.call('SAVE');
  expect((await tileOf(url, 'Last snapshot')).join()).toMatch(/^\d+ s ago,1 saved$/);
  rmSync(folder, { recursive: true });
  await expect(store.call('SAVE')).rejects.toThrow();
  mkdirSync(folder);
  expect((await tileOf(url, 'Last snapshot')).join()).toMatch(/^failed,last good one: \d+ s ago$/);
  expect(await scrape(`${url}/metrics`)).toMatchObject({
    shardict_snapshot_saving: 0,
    shardict_snapshot_saves_total: 1,
    shardict_snapshot_last_save_ok: 0,
    shardict_snapshot_last_save_timestamp_seconds: Number(await store.call('LASTSAVE')),
  });
});

test('it only reads, and knows two paths', async () => {
  const { url } = await listen(monitor(await openStore()));
  const status = async (method, path) => (await fetch(url + path, { method })).status;
  expect(await status('HEAD', '/')).toBe(200);
  expect(await status('POST', '/')).toBe(405);
  expect(await status('DELETE', '/metrics')).toBe(405);
  expect(await status('GET', '/keys')).toBe(404);
  expect(() => monitor()).toThrow('monitor() needs a store');
});

test('rates come from readings at least 750 ms apart, skip a reset, and reach back a minute', () => {
  const history = new History();
  const rateAfter = (hits, atMs) => {
    history.record({ hits }, atMs);
    return history.readings.at(-1).perSecond('hits');
  };
  expect(rateAfter(10, 0)).toBeNaN();
  expect(rateAfter(110, 2000)).toBe(50);
  expect(rateAfter(900, 2100)).toBe(50);
  expect(rateAfter(0, 3000)).toBeNaN();
  expect(rateAfter(59, 62_000)).toBe(1);
  expect(history.readings.map((reading) => reading.atMs)).toEqual([2000, 3000, 62_000]);
});

test('in Chromium the dashboard follows a rehash and a snapshot, with no outside resource', async ({ skip }) => {
  // Without active rehashing, the rehash moves only as far as this test's writes push it.
  const store = await openStore({ shards: 1, activeRehashing: false });
  const { url } = await listen(monitor(store));
  const { page, requested, errors } = await openPage(`${url}/`, skip);
  const shard = async () => (await tableRows(page))[0];
  const shows = (cells) => eventually(async () => expect(await shard()).toMatchObject(cells));
  const progress = async () => Number.parseFloat((await shard())['Rehash progress']);
  await shows({ Keys: '0', 'Resize policy': 'ENABLE', 'Rehash progress': 'idle', 'Copied pages': '0' });

  await addKeys(store, 0, 4500);
  await shows({ Keys: '4,500', Buckets: '8,192', 'Load factor': '0.55' });
  const before = await progress();
  expect(before).toBeGreaterThan(0);

  const rehashing = await store.fork({ resizePolicy: 'enable' });
  await addKeys(store, 4500, 4900);
  await shows({ Keys: '4,900', 'Copied pages': String(store.stats().copiedPages) });
  expect(store.stats().copiedPages).toBeGreaterThan(0);
  const during = await progress();
  expect(during).toBeGreaterThan(before);
  await rehashing.release();

  const avoiding = await store.fork({ resizePolicy: 'avoid' });
  await addKeys(store, 4900, 5300);
  await shows({ Keys: '5,300', 'Resize policy': 'AVOID' });
  expect(await progress()).toBe(during);
  await avoiding.release();

  await addKeys(store, 5300, 8100);
  await shows({ Keys: '8,100', 'Resize policy': 'ENABLE', 'Rehash progress': 'idle', 'Copied pages': '0' });
  expect([...requested]).toEqual([`${url}/`]);
  expect(errors).toEqual([]);
});

test('in Chromium it shows the hit ratio, works under a prefix in Express, and outlives its server', async ({
  skip,
}) => {
  const store = await openStore();
  await store.set('present', 'yes');
  const app = express().use('/admin/cache', monitor(store));
  const { url, port, stop } = await listen(app);
  expect(await scrape(`${url}/admin/cache/metrics`)).toHaveProperty(['shardict_keys{shard="1"}']);

  const { page } = await openPage(`${url}/admin/cache`, skip);
  const ratioAfterReads = () => {
    for (const key of ['present', 'present', 'present', 'absent']) store.sync.get(key);
    return page.locator('.tile', { hasText: 'Hit ratio' }).locator('b').textContent();
  };
  await eventually(async () => expect(await ratioAfterReads()).toBe('75%'));

  const status = () => page.getByRole('status').textContent();
  stop();
  await eventually(async () => expect(await status()).toBe('disconnected, retrying'));
  await listen(app, port);
  await eventually(async () => expect(await status()).toBe('live'));
});

test('it works under a prefix in Fastify', async () => {
  const handler = monitor(await openStore());
  const app = Fastify().get('/cache/*', (request, reply) => handler(request.raw, reply.hijack().raw));
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => app.close());
  expect(await scrape(`${url}/cache/metrics`)).toHaveProperty(['shardict_keys{shard="1"}'], 0);
  expect(await (await fetch(`${url}/cache/`)).text()).toContain('<title>shardict dashboard</title>');
});
