// One thread of the trial of loads. It reads every row through the caches, and changes those that are its own.
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { attach, type StoreHandle } from 'shardict';
import { Dice } from './dice.js';
import type { CallError } from './history.js';
import { GROUPS, PLAIN, ROWS, type Row, Source, TYPED } from './source.js';

export interface LoaderStart {
  readonly handle: StoreHandle;
  readonly seed: number;
  readonly words: Int32Array;
  readonly ownRows: number[];
}

const READERS = 3;
/** Short, so that values go stale and are refreshed all the time. */
const TIMES = { ttlMs: 3, staleMs: 2000 };

const { handle, seed, words, ownRows } = workerData as LoaderStart;
const [store, dice, source] = [attach(handle), new Dice(seed), new Source(words)];
const cache = store.cache<Row>('rows');
const tally = { 'checked calls': 0, loads: 0, changes: 0 };
const tags = ({ row }: Row): string[] => [`group:${row % GROUPS}`];
const times = (): object => (dice.oneIn(2) ? TIMES : {});

async function load(row: number): Promise<Row> {
  const value = source.read(row);
  tally.loads++;
  if (dice.oneIn(2)) await (dice.oneIn(4) ? sleep(1) : turn());
  return value;
}

async function read(): Promise<void> {
  const row = dice.below(ROWS);
  const kind = dice.below(5);
  const judge = source.expect(kind === 0 ? PLAIN : TYPED, row);
  if (kind === 0) {
    judge(await store.fetch(`row:${row}`, () => load(row), times()));
  } else if (kind === 1) {
    judge(await cache.fetch(row, load, { ...times(), tags }));
  } else if (kind === 2) {
    judge((await cache.fetchMany([row, dice.below(ROWS)], (rows) => Promise.all(rows.map(load)), { tags }))[0]);
  } else {
    // Three times, so that the value is kept decoded, and then served so.
    for (let i = 0; i < 3; i++) judge(kind === 3 ? cache.sync.get(row) : await cache.get(row));
  }
  tally['checked calls']++;
}

const CHANGES: [tier: typeof PLAIN | typeof TYPED, tell: (value: Row) => unknown][] = [
  [PLAIN, ({ row }) => store.del(`row:${row}`)],
  [PLAIN, (value) => store.set(`row:${value.row}`, JSON.stringify(value), 'PX', TIMES.staleMs / 2)],
  [TYPED, ({ row }) => cache.delete(row)],
  [TYPED, (value) => cache.set(value.row, value, { ...times(), tags })],
  [TYPED, (value) => cache.sync.set(value.row, value, { tags })],
  [TYPED, (value) => cache.invalidate(tags(value))],
];

async function change(): Promise<void> {
  const value = source.change(dice.pick(ownRows));
  if (dice.oneIn(30)) {
    await dice.pick([() => cache.clear(), () => store.del('sd:rows'), () => store.flushall()])();
    source.acknowledge(TYPED, value);
  } else {
    const [tier, tell] = dice.pick(CHANGES);
    await tell(value);
    source.acknowledge(tier, value);
  }
  tally.changes++;
  await (dice.oneIn(3) ? sleep(1) : turn());
}

async function repeat(step: () => Promise<void>): Promise<void> {
  while (!source.isOver) {
    await step().catch((error: CallError) => {
      if (error.code !== 'SHARDDOWN') throw error;
    });
    if (dice.oneIn(8)) await turn();
  }
}

parentPort?.postMessage('ready');
await Promise.all([...Array(READERS).fill(read), ...(ownRows.length > 0 ? [change] : [])].map(repeat));
await store.close();
parentPort?.postMessage(tally);
