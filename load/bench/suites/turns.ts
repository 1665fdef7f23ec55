// How long a loop of awaited calls keeps timers waiting.
import type { Contender, Row } from '../harness/row.js';
import { openStore, type Store } from '../support/contenders.js';
import { loadStore } from '../support/users.js';

const LONGEST_GAP = 'longest gap ms';
const WARM_UP_MS = 200;

type Step = () => Promise<unknown>;

/** Runs `step` in a loop beside a timer of 1 ms, and gives the longest time between two of its ticks. */
async function longestGapMs(step: Step, durationMs: number): Promise<number> {
  let lastMs = performance.now();
  let longestMs = 0;
  const tick = (): void => {
    longestMs = Math.max(longestMs, performance.now() - lastMs);
    lastMs = performance.now();
  };
  const timer = setInterval(tick, 1);
  for (const endMs = lastMs + durationMs; performance.now() < endMs; ) await step();
  clearInterval(timer);
  tick();
  return longestMs;
}

function looping(prepare: (store: Store) => Step | Promise<Step>): Contender {
  return async (context) => {
    const store = await openStore(context, { shards: 2 });
    await loadStore(store, 10_000);
    await store.hset('hash', new Map(Array.from({ length: 1000 }, (_, i) => [`field:${i}`, `value:${i}`])));
    const step = await prepare(store);
    await longestGapMs(step, WARM_UP_MS);
    return { [LONGEST_GAP]: await longestGapMs(step, context.durationMs) };
  };
}

function paging(page: (cursor: string) => Promise<[string, string[]]>): Step {
  let cursor = '0';
  return async () => {
    [cursor] = await page(cursor);
  };
}

const contenders: Record<string, Contender> = {
  GET: looping((store) => () => store.get('key')),
  'MGET on two shards': looping((store) => () => store.mget([...'abcdefghijklmnop'])),
  'HGETALL of 1,000 fields': looping((store) => () => store.hgetall('hash')),
  'HSCAN pages': looping((store) => paging((cursor) => store.hscan('hash', cursor, 'COUNT', 100))),
  'SCAN pages of a fork': looping(async (store) => {
    const fork = await store.fork();
    return paging((cursor) => fork.scan(cursor, 'COUNT', 100));
  }),
  SET: looping((store) => () => store.set('key', 'value')),
};

export const rows: Row[] = [
  {
    id: 'event-loop-gap',
    title: 'the longest wait of a timer during a loop of awaited calls',
    shards: 'fixed',
    runs: 3,
    contenders,
    targets: Object.keys(contenders).map((of) => ({
      work: `a timer beside ${of}`,
      figure: LONGEST_GAP,
      of,
      atMost: 10,
    })),
  },
];
