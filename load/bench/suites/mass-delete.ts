// Large writes into a full shard whose hashes were just deleted, and are not yet freed.
import { performance } from 'node:perf_hooks';
import type { Context, Figures, Row } from '../harness/row.js';
import { openStore } from '../support/contenders.js';

const BATCH = 200;
const WRITES = 8;
/** The long value makes each hash a hashtable, and with more than 64 fields it is freed in the background. */
const RECORD = Object.fromEntries([['bio', 'x'.repeat(70)], ...Array.from({ length: 70 }, (_, i) => [`f${i}`, 'v'])]);

async function writeAfterDelete(context: Context, megabytes: number, share: number): Promise<Figures> {
  const store = await openStore(context, { shards: 1, maxMemory: `${megabytes}mb` });
  const names: string[] = [];
  while (store.stats().evictedKeys === 0) {
    const batch = Array.from({ length: BATCH }, (_, i) => `hash:${names.length + i}`);
    names.push(...batch);
    await Promise.all(batch.map((name) => store.hset(name, RECORD)));
  }
  // In random order, so that what is freed first lies scattered.
  const doomed = names
    .map((name) => ({ name, rank: Math.random() }))
    .filter(({ rank }) => rank < share)
    .sort((a, b) => a.rank - b.rank)
    .map(({ name }) => name);
  const value = Buffer.alloc(2 ** 20, 'v');

  const deleted = store.sync.del(doomed);
  const writesMs = Array.from({ length: WRITES }, (_, i) => {
    const startMs = performance.now();
    store.sync.set(`large:${i}`, value);
    return performance.now() - startMs;
  });
  for (let i = 0; i < WRITES; i++) {
    if (store.sync.strlen(`large:${i}`) !== value.length) throw new Error('a large value is missing');
  }
  return { 'hashes deleted': deleted, 'slowest write ms': Math.max(...writesMs) };
}

function row(id: string, which: string, share: number): Row {
  const work = `1 MiB SETs after deleting ${which} of a full shard's hashes`;
  return {
    id,
    title: work,
    shards: 'fixed',
    runs: 3,
    contenders: {
      'shardict 32 MB': (context) => writeAfterDelete(context, 32, share),
      'shardict 320 MB': (context) => writeAfterDelete(context, 320, share),
    },
    targets: [{ work, figure: 'slowest write ms', of: 'shardict 320 MB', against: ['shardict 32 MB'], atMost: 2 }],
  };
}

export const rows: Row[] = [row('delete-all', 'all', 1), row('delete-half', 'half', 0.5)];
