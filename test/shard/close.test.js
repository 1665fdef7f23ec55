import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { attach } from 'shardict';
import { expect, test } from 'vitest';
import { Control } from '../../src/transport/control.ts';
import { temporaryFolder } from '../server/wire.js';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { MANY_THREADS } from '../support/thread-counts.js';
import { createGate, LARGE, openStoreWith, settle, startDeafThread, startThread } from './rig.js';

const CYCLES = MANY_THREADS ? 200 : 20;
const REFUSED = { code: 'CLOSED', outcome: 'not-applied' };

const scratchFile = () => join(temporaryFolder(), 'dump.rdb');

test("close waits for this thread's calls, however many and however large", async () => {
  const store = await openStore({ shards: 2 });
  const calls = Array.from({ length: 5000 }, (_, i) => (i % 500 ? store.incr(`key:${i}`) : store.set('large', LARGE)));
  const saved = store.save(scratchFile());
  await store.close();
  expect(await Promise.all(calls)).toEqual(calls.map((_, i) => (i % 500 ? 1 : 'OK')));
  expect(await saved).toMatchObject({ keys: 4991 });
});

test('close goes through while a worker is being replaced', async () => {
  const store = await openStore({ shards: 1 });
  const calls = [store.call('DEBUG', 'KILL-SHARD', 0), store.incr('count'), store.call('DEBUG', 'KILL-SHARD', 0)];
  await store.close();
  expect(await Promise.all(calls)).toEqual(['OK', 1, 'OK']);
});

test('close ends the calls of attached threads, and what they were told is what was saved', async () => {
  const options = { shards: 2, snapshotFile: scratchFile() };
  const store = await openStore({ shards: 1, maxMemory: '16mb', ...options });
  const threads = ['sync', 'awaited'].map((key) => startThread(store, 'count', { key }));
  await Promise.all(threads.map((thread) => thread.message()));
  const [sync, awaited] = await Promise.all([...threads.map((thread) => thread.message()), store.close()]);
  expect([sync, awaited]).toMatchObject([REFUSED, REFUSED]);
  await Promise.all(threads.map((thread) => thread.exited));
  const reopened = await openStore({ shards: 1, maxMemory: '16mb', ...options });
  expect((await reopened.mget('sync', 'awaited')).map(Number)).toEqual([sync.count, awaited.count]);
});

test('close does not wait for a thread that is not reading its replies', async () => {
  const store = await openStore({ shards: 1 });
  const { thread, open } = await startDeafThread(store);
  await store.close();
  open();
  expect(await thread.message()).toEqual([{ code: 'CLOSED', outcome: 'unknown' }, ...Array(63).fill(REFUSED)]);
});

test.each(['the store', 'an attached client', 'the store under an attached client'])(
  'after closing %s every use is refused, but for stats and close',
  async (closed) => {
    const owner = await openStore({ shards: 1 });
    const handle = owner.handle();
    const store = closed === 'the store' ? owner : attach(handle);
    const storeIsClosed = closed !== 'an attached client';
    await store.set('key', 'value');
    const frozen = await store.fork();
    await (storeIsClosed ? owner : store).close();
    const uses = [
      () => store.get('key'),
      () => store.set('key', 1),
      () => store.mget('key', 'other'),
      () => store.call('SAVE'),
      () => store.sync.get('key'),
      () => store.sync.set('key', 1),
      () => store.multi().incr('count').exec(),
      () => store.sync.multi().incr('count').exec(),
      async () => Promise.reject((await store.pipeline().get('key').exec())[0][0]),
      () => store.fetch('key', () => 1),
      () => store.fork(),
      () => store.save(scratchFile()),
      () => store.load(scratchFile()),
      () => store.handle(),
      ...(storeIsClosed ? [() => attach(handle), () => frozen.get('key')] : []),
    ];
    for (const use of uses) expect(await settle(use), String(use)).toEqual(REFUSED);
    expect(store.stats().keys).toBe(1);
    await Promise.all([frozen.release(), store.close()]);
  },
);

test('many saves that wait on a slow shard do not make the store seem dead', async () => {
  const { gate, open } = createGate();
  const stall = (word) => {
    const now = Date.now;
    Date.now = () => Atomics.wait(word, 0, 0) && now();
  };
  const store = await openStoreWith(stall, gate);
  const control = new Control(store.handle().buffers);
  const path = scratchFile();
  const saves = Promise.all(Array.from({ length: 12 }, () => store.save(path)));
  const beat = control.heartbeat;
  await eventually(() => expect(control.heartbeat >= beat + 2).toBeTruthy());
  open();
  await saves;
  expect(await store.set('key', 1)).toBe('OK');
});

test(`cycles of create and close leave no thread and no memory (${CYCLES})`, { timeout: 600_000 }, async () => {
  const args = ['--expose-gc', fileURLToPath(new URL('cycles.js', import.meta.url)), CYCLES, scratchFile()];
  // Or glibc would keep freed blocks of up to 32 MiB for later, and they would look like a leak.
  const env = { ...process.env, MALLOC_MMAP_THRESHOLD_: '131072' };
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { env });
  const { bytes, ...left } = JSON.parse(stdout);
  expect({ ...left, stderr }).toEqual({ workers: 0, buffers: 0, threads: 0, files: 0, stderr: '' });
  // Each store held 4 MiB.
  if (process.platform === 'linux') expect(bytes).toBeLessThan(32 * 2 ** 20);
});
