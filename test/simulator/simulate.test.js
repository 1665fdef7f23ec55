import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { validate } from '../../src/keyspace/validate.js';
import { loadDump } from '../../src/simulator/dump.js';
import { SimulatedShard } from '../../src/simulator/shard.js';
import { zipfRank } from '../../src/simulator/workload.js';
import { scratchFiles } from '../snapshot/files.js';
import { openPage, tableRows } from '../support/browser.js';
import { describeWithRedis, openRedis } from '../support/redis.js';

const folder = dirname(scratchFiles()());

function simulate(flags, ...more) {
  const args = [resolve('dist/cli.js'), 'simulate', ...flags.split(' '), ...more];
  return spawnSync(process.execPath, args, { encoding: 'utf8', cwd: folder });
}

function figures(flags, ...more) {
  const { stdout, stderr } = simulate(`--json ${flags}`, ...more);
  expect(stderr).toBe('');
  return JSON.parse(stdout, (name, value) => (/^ms$|Ms$/.test(name) ? undefined : value));
}

test('across a growth threshold ENABLE pays in copied pages, and the others in load factor and catch-up', () => {
  const { atFork, policies } = figures('--keys 8000 --writes 2000 --mix 1:0:0');
  const [enable, avoid, forbid] = policies;
  expect(atFork).toMatchObject({ keys: 8000, buckets: 8192 });
  expect(enable).toMatchObject({ policy: 'enable', keys: 10_000, loadFactor: 10_000 / 16_384, catchUp: { steps: 0 } });
  expect(avoid).toMatchObject({ keys: 10_000, loadFactor: 10_000 / 8192, rehashShare: 0 });
  expect(forbid).toEqual({ ...avoid, policy: 'forbid' });
  expect(enable.copiedBytes).toBe(enable.copiedPages * 4096);
  expect(enable.copiedPages).toBeGreaterThan(3 * avoid.copiedPages);
  expect(enable.rehashShare).toBeGreaterThan(0.75);
  expect(avoid.catchUp.steps).toBeGreaterThan(0);
  expect(avoid.catchUp.loadFactor).toBe(enable.loadFactor);
});

test('at four keys a bucket AVOID grows after all, and FORBID lets its chains lengthen', () => {
  const [enable, avoid, forbid] = figures('--keys 1000 --writes 6000 --mix 1:0:0').policies;
  expect([enable, avoid, forbid].map(({ samples }) => samples.at(-1).buckets)).toEqual([8192, 8192, 1024]);
  expect(avoid.samples.every(({ keys, buckets }) => keys <= 4096 === (buckets === 1024))).toBe(true);
  expect(forbid.longestChain).toBeGreaterThan(enable.longestChain);
});

test('a seed repeats every figure but the times, and another seed does not', () => {
  const flags = '--keys 3000 --writes 1000 --mix 2:1:1 --seed';
  const first = figures(flags, '7');
  expect(figures(flags, '7')).toEqual(first);
  expect(figures(flags, '8').policies).not.toEqual(first.policies);
  const { inserts, updates, deletes } = first.writes;
  expect(inserts + updates + deletes).toBe(1000);
  expect(first.policies.map(({ keys }) => keys)).toEqual(Array(3).fill(3000 + inserts - deletes));
});

test('updates copy fewer pages when they are skewed, and more when values are larger', () => {
  const copied = (flags) => figures(`--keys 8000 --writes 500 --mix 0:1:0 ${flags}`).policies[1].copiedPages;
  const uniform = copied('--skew 0 --value-size 8');
  expect(copied('--skew 2 --value-size 8')).toBeLessThan(uniform / 2);
  expect(copied('--skew 0 --value-size 1000')).toBeGreaterThan(uniform * 2);
});

test('deleting more keys than there are turns to inserting', () => {
  expect(figures('--keys 10 --writes 14 --mix 0:0:1').writes).toEqual({ inserts: 2, updates: 0, deletes: 12 });
});

test.each([0, 0.5, 1, 3])('with skew %d ranks run from the first key to the last', (skew) => {
  expect([0, 1 - 2 ** -50].map((fraction) => zipfRank(fraction, 100, skew))).toEqual([0, 99]);
});

test('both reports say what each policy does', () => {
  const { stdout } = simulate('--keys 100 --writes 10 --html explained.html');
  const page = readFileSync(join(folder, 'explained.html'), 'utf8').replace(/<.*?>/g, '');
  for (const meaning of [/ENABLE: +as usual/, /AVOID: +only at four keys .* the default/, /FORBID: +never/]) {
    for (const report of [stdout, page]) expect(report).toMatch(meaning);
  }
});

test('in Chromium the report shows the figures of the table, and asks for nothing else', async ({ skip }) => {
  const { stdout } = simulate('--keys 4000 --writes 1000 --html report.html');
  const url = pathToFileURL(join(folder, 'report.html')).href;
  const { page, requested, errors } = await openPage(url, skip);
  const rows = await tableRows(page);
  expect(rows.map((row) => row.Policy)).toEqual(['ENABLE', 'AVOID', 'FORBID']);
  const printed = stdout.split('\n').map((line) => line.split(/ {2,}/));
  for (const title of Object.keys(rows[0]).slice(1)) {
    expect(printed).toContainEqual([title, ...rows.map((row) => row[title])]);
  }
  const widths = await page.$$eval('svg .line', (lines) => lines.map((line) => line.getBBox().width));
  expect(widths.filter((width) => width > 300)).toHaveLength(15);
  expect([[...requested], errors]).toEqual([[url], []]);
});

describeWithRedis("starting from Redis's dump", () => {
  test('its strings, hashes and TTLs are loaded, and what is left out is counted', async () => {
    const { client, stop } = await openRedis({ dir: folder, args: ['--dbfilename', '<i>.rdb'] });
    onTestFinished(stop);
    const names = Array.from({ length: 600 }, (_, index) => `f${index}`);
    await Promise.all([
      client.set(Buffer.from([0xff, 0xfe]), 'binary'),
      client.set(Buffer.from([0xff, 0xfd]), 12, 'EX', 1000),
      client.hset('large', Object.fromEntries(names.map((name) => [name, name]))),
      client.hset('timed', 'field', 'value'),
      client.hexpire('timed', 1000, 'FIELDS', 1, 'field'),
      client.rpush('list', 'item'),
      client.select(1),
      client.set('elsewhere', 'x'),
      client.save(),
    ]);

    const { atFork, skipped, policies } = figures('--from <i>.rdb --writes 50 --mix 0:1:0 --html dump.html');
    expect([atFork.keys, policies[2].keys]).toEqual([4, 4]);
    expect(skipped).toEqual({ otherTypes: 1, otherDatabases: 1, expired: 0 });
    const report = readFileSync(join(folder, 'dump.html'), 'utf8');
    expect(report).toContain('Keys left out: 1 that are neither strings nor hashes, 1 outside database 0');
    expect(report).not.toContain('<i>');

    const loadAt = (nowMs) => {
      const shard = new SimulatedShard(nowMs);
      const { expired } = loadDump(join(folder, '<i>.rdb'), nowMs, shard, () => {});
      validate(shard.engine.keyspace);
      return [shard.stats().keys, shard.stats().keysWithTtl, expired];
    };
    expect(loadAt(Date.now())).toEqual([4, 1, 0]);
    expect(loadAt(Date.now() + 2_000_000)).toEqual([2, 0, 2]);
  });
});

test.each([
  ['--mix 0:0:0', 2, '--mix must be three whole numbers, not all zero'],
  ['--skew steep', 2, "--skew must be a number from 0 to 3, not 'steep'"],
  ['--keys 5 --from cut.rdb', 2, 'give --keys or --from, not both'],
  ['--from cut.rdb --html ./cut.rdb', 2, '--html and --from name the same file'],
  ['--from cut.rdb', 1, 'truncated'],
  ['--html absent/report.html', 1, 'ENOENT'],
  ['--keys 5000000 --value-size 1000', 1, "does not fit in one shard's 2 GiB"],
  ['--keys 1 --writes 1000000', 1, 'would crowd 4 buckets'],
])('%s is refused', (flags, status, message) => {
  writeFileSync(join(folder, 'cut.rdb'), 'REDIS0009');
  expect(simulate(flags)).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(message) });
});
