// Creates, uses and closes stores in a process of its own, and prints what that left behind. It needs --expose-gc.
import { existsSync, readdirSync } from 'node:fs';
import { setImmediate as turn } from 'node:timers/promises';
import { createStore } from 'shardict';

const [count, path] = process.argv.slice(2);
const VALUE = 'x'.repeat(2 ** 20);
/** A closed store that the user still holds must hold nothing itself. */
const kept = [];
const buffers = [];

async function cycle(round) {
  const store = await createStore({ shards: 1, maxMemory: '32mb' });
  const { control, channels, shards } = store.handle().buffers;
  buffers.push(...[control, channels, shards[0].arena, shards[0].side].map((buffer) => new WeakRef(buffer)));
  await Promise.all(['a', 'b', 'c', 'd'].map((key) => store.set(key, VALUE)));
  await store.fetch('fetched', () => round);
  if (round % 50 === 0) await store.save(path);
  if (round % 50 === 1) await store.call('DEBUG', 'KILL-SHARD', 0);
  if (round % 50 === 2) await store.fork();
  kept.push(store);
  await store.close();
}

async function measure() {
  for (let i = 0; i < 4; i++) {
    await turn();
    globalThis.gc();
  }
  const entries = (folder) => (existsSync(folder) ? readdirSync(folder).length : 0);
  return { threads: entries('/proc/self/task'), files: entries('/proc/self/fd'), bytes: process.memoryUsage.rss() };
}

for (let round = 0; round < 3; round++) await cycle(round);
const before = await measure();
for (let round = 0; round < Number(count); round++) await cycle(round);
const after = await measure();
console.log(
  JSON.stringify({
    workers: process.report.getReport().workers.length,
    buffers: buffers.filter((buffer) => buffer.deref()).length,
    threads: after.threads - before.threads,
    files: after.files - before.files,
    bytes: after.bytes - before.bytes,
  }),
);
