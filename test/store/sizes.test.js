import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createStore } from 'shardict';
import { expect, onTestFinished, test, vi } from 'vitest';
import { readQuotaCores } from '../../src/store/machine.ts';
import { chooseSizes } from '../../src/store/sizes.ts';
import { scratchFiles } from '../snapshot/files.js';
import { openStore } from '../support/stores.js';

const MIB = 2 ** 20;
const NONE = Number.POSITIVE_INFINITY;
const scratch = scratchFiles();

function sizesOn(cores, quotaCores, limitMib, ...asked) {
  const { shardCount, totalBytes } = chooseSizes({ cores, quotaCores, memoryBytes: limitMib * MIB }, ...asked);
  return [shardCount, totalBytes / MIB];
}

function limitMemory(mib) {
  const limit = vi.spyOn(process, 'constrainedMemory').mockReturnValue(mib * MIB);
  onTestFinished(() => limit.mockRestore());
}

test.for([
  [32, NONE, 64, 1, 4],
  [32, NONE, 128, 1, 8.5],
  [32, NONE, 256, 2, 64],
  [32, NONE, 512, 4, 128],
  [32, NONE, 4096, 8, 1024],
  [32, 0.25, 4096, 1, 1024],
  [32, 2, 4096, 1, 1024],
  [32, 4.5, 4096, 3, 1024],
  [4, 16, 4096, 3, 1024],
  [32, 1, 32_768, 4, 8192],
  [2, NONE, 32_768, 1, 2048],
])('%d cores, a quota of %d and %d MiB give %d shards and %d MiB', ([cores, quota, limit, ...expected]) => {
  expect(sizesOn(cores, quota, limit)).toEqual(expected);
});

test('what is asked for is kept, and the other default allows for it', () => {
  expect(sizesOn(32, 1, 256, 8)).toEqual([8, 20]);
  expect(sizesOn(32, 1, 128, undefined, 100 * MIB)).toEqual([1, 100]);
  expect(sizesOn(32, 1, 128, undefined, 5120 * MIB)).toEqual([3, 5120]);
  expect(sizesOn(32, 1, 128, 5, 100 * MIB)).toEqual([5, 100]);
});

const v1 = (folder, quota) => ({ [`${folder}/cpu.cfs_quota_us`]: quota, [`${folder}/cpu.cfs_period_us`]: '100000' });

test.for([
  ['version 2 in a container', '0::/', { 'cpu.max': '150000 100000' }, 1.5],
  ['version 2 with no quota', '0::/', { 'cpu.max': 'max 100000' }, NONE],
  ['a tighter parent', '0::/pod/app', { 'pod/cpu.max': '50000 100000', 'pod/app/cpu.max': '200000 100000' }, 0.5],
  ['a name with a colon', '0::/a:b', { 'a:b/cpu.max': '30000 10000' }, 3],
  ['version 1 in a container', '5:memory:/docker/1\n4:cpu,cpuacct:/docker/1\n0::/', v1('cpu', '200000'), 2],
  ['version 1 on a host', '4:cpu:/app', { ...v1('cpu', '-1'), ...v1('cpu/app', '300000') }, 3],
  ["another controller's path", '3:cpuset:/other\n1:cpu:/', { ...v1('cpu', '-1'), ...v1('cpu/other', '100000') }, NONE],
  ['a file that makes no sense', '0::/', { 'cpu.max': 'what' }, NONE],
  ['no cgroups', undefined, {}, NONE],
])('the CPU quota is read under %s', ([, membership, files, expected]) => {
  const root = mkdtempSync(join(tmpdir(), 'shardict-test-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const write = (path, text) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), `${text}\n`);
  };
  if (membership) write('proc/self/cgroup', membership);
  for (const [path, text] of Object.entries(files)) write(`sys/fs/cgroup/${path}`, text);
  expect(readQuotaCores(root)).toBe(expected);
});

test('a store in 128 MiB leaves room for its threads and a snapshot', async () => {
  limitMemory(128);
  const { shards, maxBytes } = (await openStore({ shards: undefined, maxMemory: undefined })).stats();
  expect([shards.length, maxBytes / MIB]).toEqual([1, 8.5]);
});

test('a snapshotFile that needs a quarter of a small limit gets it, with a warning, unless maxMemory is given', async () => {
  const snapshotFile = scratch();
  const source = await openStore();
  for (let id = 0; id < 200; id++) source.sync.set(`key:${id}`, 'x'.repeat(100_000));
  await source.save(snapshotFile);
  limitMemory(128);
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());

  await expect(createStore({ snapshotFile, maxMemory: '9mb' })).rejects.toMatchObject({ code: 'RDB_TOO_LARGE' });
  expect(warn).not.toHaveBeenCalled();
  const store = await openStore({ shards: undefined, maxMemory: undefined, snapshotFile });
  expect(store.stats()).toMatchObject({ keys: 200, maxBytes: 32 * MIB });
  expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining(`to open ${snapshotFile},`));
});
