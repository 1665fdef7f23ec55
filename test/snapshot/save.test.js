import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createStore } from 'shardict';
import { expect, onTestFinished, test } from 'vitest';
import { summarizeRdb } from '../../src/rdb/summary.js';
import { eventually } from '../support/eventually.js';
import { describeWithRedis, openRedis } from '../support/redis.js';
import { openStore } from '../support/stores.js';
import { bytesOf, contentsOf, contentsOfFile, fillWithEveryShape, scratchFiles } from './files.js';
import { fillWithUsers, policiesOf } from './stores.js';

const scratch = scratchFiles();
const program = (body) => ['--input-type=module', '-e', `import { createStore } from 'shardict'; ${body}`];

/**
 * The error of a save over the file 'old', which `options()` is to disturb. On a busy machine a save can be over before
 * this thread hears that it began. That is no failure, so it is tried again.
 */
async function failedSave(store, path, options) {
  for (let tries = 0; tries < 20; tries++) {
    const outcome = await store.save(path, options()).catch((error) => error);
    if (outcome instanceof Error) return outcome;
    writeFileSync(path, 'old');
  }
  throw new Error('every save succeeded');
}

describeWithRedis('Redis 8 loads what was saved', () => {
  test.for([
    [9, false],
    [12, true],
  ])('as version %i, with equal contents and TTLs', async ([version, fieldTtls]) => {
    const store = await openStore({ shards: 3 });
    await fillWithEveryShape(store, { fieldTtls });
    const path = scratch();
    const expected = await contentsOf(store);
    const keys = Object.keys(expected).length;
    expect(await store.save(path)).toMatchObject({ version, keys, bytes: statSync(path).size });
    expect(summarizeRdb(path, 0, 0)).toMatchObject({ version, checksum: 'verified' });
    const redis = await openRedis({ dir: dirname(path) });
    onTestFinished(redis.stop);
    expect(await contentsOf(redis.client)).toEqual(expected);
  });
});

test('a save reports its progress up to the end', async () => {
  const store = await openStore();
  await fillWithUsers(store, 20_000);
  const reports = [];
  const { bytes } = await store.save(scratch(), { onProgress: (progress) => reports.push(progress) });
  expect(reports.at(-1)).toEqual({ phase: 'saving', keys: 20_000, bytes, fraction: 1 });
  expect(policiesOf(store)).toEqual(['enable', 'enable']);
});

test('a save that is aborted or passes its budget leaves the old file and nothing else', async () => {
  const store = await openStore();
  await fillWithUsers(store, 50_000);
  const path = scratch(bytesOf('old'));
  await expect(store.save(path, { signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' });
  const aborting = () => {
    const controller = new AbortController();
    return { signal: controller.signal, onProgress: () => controller.abort('enough') };
  };
  expect(await failedSave(store, path, aborting)).toMatchObject({
    name: 'AbortError',
    code: 'ABORT_ERR',
    cause: 'enough',
  });
  // Deletes change the tables under the saver, wherever it happens to be.
  let next = 0;
  const deleteSome = () => store.sync.del(Array.from({ length: 20 }, () => `user:${next++}`));
  for (let round = 0; round < 8; round++) {
    expect((await failedSave(store, path, () => ({ maxCopiedMemory: 0, onProgress: deleteSome }))).message).toMatch(
      /budget/,
    );
  }
  expect(readdirSync(dirname(path))).toEqual(['dump.rdb']);
  expect(readFileSync(path, 'utf8')).toBe('old');
  expect(policiesOf(store)).toEqual(['enable', 'enable']);
});

test('a snapshot worker that dies releases the fork and leaves the old file, and the next save works', async () => {
  const store = await openStore();
  await fillWithUsers(store, 50_000);
  const path = scratch(bytesOf('old'));
  const kills = [];
  const killing = () => ({
    onProgress({ keys, fraction }) {
      if (keys > 0 && fraction < 0.5) kills.push(store.supervision.call((api) => api.terminateSnapshotWorker()));
    },
  });
  expect(await failedSave(store, path, killing)).toMatchObject({ code: 'SNAPSHOT_FAILED' });
  expect(policiesOf(store)).toEqual(['enable', 'enable']);
  expect(readdirSync(dirname(path))).toEqual(['dump.rdb']);
  // Killed between its rename and its reply, it has saved after all.
  if (readFileSync(path, 'latin1') !== 'old') expect(summarizeRdb(path, 0, 0)).toMatchObject({ keys: 50_000 });
  await Promise.all(kills);
  expect(await store.save(path)).toMatchObject({ keys: 50_000 });
});

test("a save keeps the old file's permissions, follows a link, and names a path that it cannot use", async () => {
  const store = await openStore();
  const [path, link] = [scratch(bytesOf('old')), scratch()];
  chmodSync(path, 0o600);
  symlinkSync(path, link);
  await store.save(link);
  expect(lstatSync(link).isSymbolicLink()).toBe(true);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(contentsOfFile(path)).toEqual({});
  await expect(store.save(dirname(path))).rejects.toThrow(/not a regular file/);
  await expect(store.save(join(scratch(), 'dump.rdb'))).rejects.toMatchObject({ code: 'ENOENT' });
  await expect(store.save()).rejects.toThrow(TypeError);
});

test.skipIf(process.platform === 'win32')('a disk that takes no more fails the save, and nothing else', () => {
  const path = scratch();
  const body = `
    const store = await createStore({ shards: 2 });
    await store.set('key', 'small');
    await store.save(process.argv[1]);
    await store.set('key', 'x'.repeat(2e6));
    const { code } = await store.save(process.argv[1]).catch((error) => error);
    console.log(code, await store.strlen('key'), store.stats().shards[0].resizePolicy);
    await store.close();`;
  const limited = ['-c', 'ulimit -f 1000; exec "$@"', 'sh', process.execPath, ...program(body), path];
  expect(spawnSync('sh', limited, { encoding: 'utf8' }).stdout).toBe('EFBIG 2000000 enable\n');
  expect(readdirSync(dirname(path))).toEqual(['dump.rdb']);
  expect(contentsOfFile(path).key.value).toBe('small');
});

test('a process killed at any point of a save leaves a whole file', async () => {
  const body = `
    const store = await createStore({ shards: 1 });
    for (let i = 0; i < 400; i++) await store.set('key' + i, 'x'.repeat(10000));
    for (;;) console.log((await store.save(process.argv[1])).keys);`;
  for (const delayMs of [0, 3, 7, 13, 29]) {
    const path = scratch();
    const child = spawn(process.execPath, [...program(body), path], { stdio: ['ignore', 'pipe', 'inherit'] });
    await once(child.stdout, 'data');
    await sleep(delayMs);
    child.kill('SIGKILL');
    await once(child, 'exit');
    expect(summarizeRdb(path, 0, 0)).toMatchObject({ keys: 400, checksum: 'verified' });
  }
});

test('snapshotFile is saved at close, even with a fork held, and loaded at the start', async () => {
  const snapshotFile = scratch();
  const first = await createStore({ shards: 3, snapshotFile });
  await fillWithEveryShape(first);
  const frozen = await first.fork();
  await first.set('after the fork', 1);
  const expected = await contentsOf(first);
  first.set('unawaited', 'kept');
  await first.close();
  await expect(frozen.get('string:0')).rejects.toThrow(/closed|released/);
  const { unawaited, ...rest } = await contentsOf(await openStore({ snapshotFile }));
  expect(rest).toEqual(expected);
  expect(unawaited.value).toBe('kept');
});

test('a full cache loads its own snapshotFile', async () => {
  const options = { shards: 4, maxMemory: '2mb', snapshotFile: scratch() };
  const first = await createStore(options);
  await fillWithUsers(first, 30_000);
  const { keys, evictedKeys } = first.stats();
  await first.close();
  expect(evictedKeys).toBeGreaterThan(0);
  expect((await openStore(options)).stats().keys).toBeGreaterThan(keys * 0.9);
});

test('a snapshotFile that cannot be used fails the start, and is left as it was', async () => {
  const snapshotFile = scratch(bytesOf('REDIS0009', 0));
  await expect(createStore({ snapshotFile })).rejects.toMatchObject({ code: 'RDB_TRUNCATED' });
  expect(readFileSync(snapshotFile)).toEqual(bytesOf('REDIS0009', 0));
  await expect(createStore({ snapshotFile: join(scratch(), 'dump.rdb') })).rejects.toMatchObject({ code: 'ENOENT' });
  await expect(createStore({ snapshotIntervalMs: 100 })).rejects.toThrow(/snapshotFile/);
});

test('an interval saves again and again, and its failures and that of the last save are told', async () => {
  const snapshotFile = scratch();
  const store = await createStore({ shards: 1, snapshotFile, snapshotIntervalMs: 20 });
  const failures = [];
  store.on('snapshotError', (error) => failures.push(error));
  for (const value of ['one', 'two']) {
    await store.set('key', value);
    await eventually(() => expect(existsSync(snapshotFile) && contentsOfFile(snapshotFile).key?.value).toBe(value));
  }
  // In one step: removing the folder would race with the saves that keep filling it.
  renameSync(dirname(snapshotFile), `${dirname(snapshotFile)}-gone`);
  await eventually(() => expect(failures[0]?.code).toBe('ENOENT'));
  expect(store.stats().snapshot.lastSaveOk).toBe(false);
  await expect(store.close()).rejects.toMatchObject({ code: 'ENOENT' });
});

test('SAVE and BGSAVE write snapshotFile as of their reply, and LASTSAVE tells when', async () => {
  const snapshotFile = scratch();
  const store = await openStore({ snapshotFile });
  const started = await store.call('LASTSAVE');
  await store.set('key', 'one');
  await eventually(() => expect(Date.now() / 1000).toBeGreaterThan(started + 1));
  expect(await store.call('SAVE')).toBe('OK');
  expect(contentsOfFile(snapshotFile).key.value).toBe('one');
  expect(store.sync.call('lastsave')).toBeGreaterThan(started);
  await store.set('key', 'two');
  expect(await store.call('BGSAVE')).toBe('Background saving started');
  await store.set('key', 'three');
  await eventually(() => expect(store.stats().snapshot.saving).toBe(false));
  expect(contentsOfFile(snapshotFile).key.value).toBe('two');
  await expect(store.call('SAVE', 'now')).rejects.toThrow("ERR wrong number of arguments for 'save' command");
  await expect(store.call('BGSAVE', 'now')).rejects.toThrow('ERR syntax error');
  await store.del('key');
  await store.set('other', 1);
  expect(await store.call('DEBUG', 'RELOAD', 'NOSAVE')).toBe('OK');
  expect(await store.mget('key', 'other')).toEqual(['two', null]);
});

test('DEBUG RELOAD needs no snapshotFile, and undoes no write made meanwhile', async () => {
  const store = await openStore();
  await expect(store.call('SAVE')).rejects.toThrow(/^ERR .*snapshotFile/);
  await fillWithEveryShape(store);
  const expected = await contentsOf(store);
  let reply;
  let writes = 0;
  void store.call('DEBUG', 'RELOAD').then((ok) => {
    reply = ok;
  });
  while (reply === undefined) {
    expect(await store.hincrby('counter', 'n', 1)).toBe(++writes);
    await sleep(0);
  }
  const { counter, ...rest } = await contentsOf(store);
  expect([reply, counter.value.n[0], rest]).toEqual(['OK', String(writes), expected]);
});
