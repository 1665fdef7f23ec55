// The trial of outcomes: workers die with calls in their hands, and what each caller was told must be true.
import { setTimeout as sleep } from 'node:timers/promises';
import { Dice } from './dice.js';
import type { CallError } from './history.js';
import type { Bench, Tally, Trial } from './trial.js';

const CALLS = 60;
const MIN_DEATHS = 4;
/** An 'unknown' outcome comes by chance, so the trial goes on for up to this many deaths to meet one. */
const PATIENT_DEATHS = 30;

/** Gives 'applied', or the `outcome` of a call that a death cut short. */
function outcomeOf(call: Promise<unknown>): Promise<string> {
  return call.then(
    () => 'applied',
    (error: CallError) => {
      if (error.code !== 'SHARDDOWN' || error.outcome === undefined) throw error;
      return error.outcome;
    },
  );
}

/** Each call adds 1 to a counter of its own, so that the counter tells afterwards how often it ran. */
async function dieAmidCalls(bench: Bench, dice: Dice, tally: Tally): Promise<void> {
  const { store } = bench;
  // A death fails calls only if it cuts a request or a reply, so these are larger than a ring.
  const ballast = 'x'.repeat(70_000 + dice.below(100_000));
  await store.flushall();
  await store.set('{t}ballast', ballast);
  const counters = Array.from({ length: CALLS }, (_, i) => `{t}${i}`);
  const padding = [[], [['getex', '{t}ballast']], [['set', '{t}ballast', ballast]]];
  const kinds = dice.pick([padding, padding.slice(0, 2)]);
  const calls = Promise.all(counters.map((key) => outcomeOf(store.multi([['incr', key], ...dice.pick(kinds)]).exec())));
  if (dice.oneIn(3)) await sleep(dice.below(3));
  const { workerRestarts } = store.stats();
  const killed = bench.killWorker(0, false);
  // While this thread reads no replies, the worker is left halfway through one.
  const nap = new Int32Array(new SharedArrayBuffer(4));
  const blockUntilMs = dice.oneIn(3) ? 0 : performance.now() + 200;
  while (store.stats().workerRestarts === workerRestarts && performance.now() < blockUntilMs)
    Atomics.wait(nap, 0, 0, 1);
  const [outcomes] = await Promise.all([calls, killed]);
  const counts = await store.mget(...counters);
  const possible: Record<string, unknown[]> = {
    applied: ['1'],
    unknown: ['1', null],
    'not-applied': [null],
  };
  for (const [i, outcome] of outcomes.entries()) {
    if (!possible[outcome].includes(counts[i]))
      throw new Error(`a call was "${outcome}", and ran ${counts[i] ?? 0} times`);
    if (outcome !== 'applied') tally[`${outcome} outcomes`]++;
  }
  tally['checked calls'] += CALLS;
  tally['workers killed']++;
}

export const outcomes: Trial = {
  name: 'outcomes',
  durationMs: 400,
  optionsFor: () => ({ shards: 1, maxMemory: '16mb' }),
  async run(bench, seed, durationMs) {
    const dice = new Dice(seed);
    const tally = {
      'checked calls': 0,
      'workers killed': 0,
      'not-applied outcomes': 0,
      'unknown outcomes': 0,
    };
    const endMs = performance.now() + durationMs;
    const wanted = (): number => (tally['unknown outcomes'] === 0 ? PATIENT_DEATHS : MIN_DEATHS);
    while (tally['workers killed'] < wanted() || performance.now() < endMs) await dieAmidCalls(bench, dice, tally);
    return tally;
  },
};
