// The trial of loads: threads fetch, write and invalidate a few rows, while workers and a loading thread are ended.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { Dice } from './dice.js';
import type { LoaderStart } from './loader.js';
import { ROWS, Source } from './source.js';
import type { Tally, Trial } from './trial.js';

const CHANGERS = 2;

export const loads: Trial = {
  name: 'loads',
  durationMs: 1500,
  optionsFor: (seed) => ({ shards: 1 + (seed % 2), maxMemory: '4mb' }),
  async run(bench, seed, durationMs): Promise<Tally> {
    const [dice, source] = [new Dice(seed), new Source()];
    const rows = Array.from({ length: ROWS }, (_, row) => row);
    // The last thread only reads, since it is ended with its leases held.
    const threads = Array.from({ length: CHANGERS + 1 }, (_, index) => {
      const ownRows = rows.filter((row) => row % CHANGERS === index);
      const workerData: LoaderStart = { handle: bench.handle(), seed: seed * 8 + index, words: source.words, ownRows };
      return new Worker(new URL('loader.js', import.meta.url), { workerData });
    });
    const exits = Promise.all(threads.map((thread) => once(thread, 'exit')));
    const disturb = async (): Promise<Tally[]> => {
      await Promise.all(threads.map((thread) => once(thread, 'message')));
      await sleep(durationMs / 3);
      await bench.killWorker(0, dice.oneIn(2));
      await sleep(durationMs / 3);
      await threads[CHANGERS].terminate();
      await sleep(durationMs / 3);
      source.end();
      return Promise.all(threads.slice(0, CHANGERS).map(async (thread) => (await once(thread, 'message'))[0]));
    };
    const [tallies] = await Promise.all([disturb(), exits]);
    const total: Tally = { 'threads killed': 1, 'workers killed': 1 };
    for (const [name, count] of tallies.flatMap(Object.entries)) total[name] = (total[name] ?? 0) + count;
    if (!(total.loads > 0 && total.changes > 0)) throw new Error('nothing was loaded, or nothing changed');
    return total;
  },
};
