// The whole process's memory with the default sizes, told that it has 128 MiB on a host of 32 cores.
import { syncBuiltinESMExports } from 'node:module';
import os from 'node:os';
import { join } from 'node:path';
import type { Contender, Row } from '../harness/row.js';
import { openStore } from '../support/contenders.js';
import { repeat } from '../support/measure.js';
import { buildRelease, RELEASE, RELEASE_URL } from '../support/release.js';

const MIB = 2 ** 20;
const LIMIT_MIB = 128;
const PEAK = 'peak RSS MiB';
const VALUE = 'x'.repeat(200);

function fillAndSave(library?: string): Contender {
  return async (context) => {
    process.constrainedMemory = () => LIMIT_MIB * MIB;
    os.availableParallelism = () => 32;
    syncBuiltinESMExports();
    const store = await openStore(context, {}, library);
    const { shards, maxBytes } = store.stats();
    const path = join(context.scratch, 'dump.rdb');
    let next = 0;
    const write = async (): Promise<unknown> => {
      const key = `key:${next++}`;
      await (next % 2 === 0 ? store.set(key, VALUE, 'EX', 600) : store.hset(key, { id: next, text: VALUE }));
      return store.exists(key);
    };
    const replaceEverything = () => repeat(Math.ceil(maxBytes / VALUE.length), write, 64);

    await replaceEverything();
    if (store.stats().evictedKeys === 0) throw new Error('the store never filled');
    // The worst that a slow save can meet. The pages of the copies stay resident.
    const fork = await store.fork();
    await replaceEverything();
    await fork.release();
    for (let saves = 0; saves < 3; saves++) await Promise.all([store.save(path), replaceEverything()]);
    const savingPeak = process.resourceUsage().maxRSS / 1024;
    await store.load(path);
    const peak = process.resourceUsage().maxRSS / 1024;
    return { [PEAK]: savingPeak, 'after a load': peak, shards: shards.length, 'maxMemory MiB': maxBytes / MIB };
  };
}

export const rows: Row[] = [
  {
    id: 'small-container',
    title: 'Filled and saving, with the defaults for 128 MiB',
    shards: 'fixed',
    runs: 3,
    capMs: 60_000,
    // V8 sizes its heaps by the real limit, which it cannot be told of in any other way.
    nodeFlags: ['--max-semi-space-size=1', '--max-old-space-size=256'],
    prepare: buildRelease,
    contenders: { shardict: fillAndSave(), [RELEASE]: fillAndSave(RELEASE_URL) },
    targets: [{ work: 'filled and saving in 128 MiB', figure: PEAK, atMost: LIMIT_MIB }],
  },
];
