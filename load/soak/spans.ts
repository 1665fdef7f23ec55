// The trial of spans: threads change keys of several shards at once, while they and the workers are terminated.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { ReadCommands } from 'shardict';
import { AUDIT, judge, OPENING } from './bank.js';
import { Dice } from './dice.js';
import { repliesOf } from './ledger.js';
import type { TellerStart } from './teller.js';
import { type Bench, RESIZE_POLICIES, type Tally, type Trial } from './trial.js';

const TELLERS = 3;
const MIN_ROUNDS = 2;
const FORKS_PER_DEATH = 5;
const DEATHS_PER_ROUND = 3;
/** So that a slow machine does not test less. */
const CALLS_PER_DEATH = 1000;

const readAll = (still: ReadCommands): Promise<unknown[]> => Promise.all(AUDIT.map((words) => still.call(...words)));

async function disturb(bench: Bench, dice: Dice, tellers: Worker[], calls: Int32Array): Promise<void> {
  const { store } = bench;
  await Promise.all(tellers.map((teller) => once(teller, 'message')));
  for (let deaths = 0; deaths < DEATHS_PER_ROUND; deaths++) {
    for (const due = calls[0] + CALLS_PER_DEATH; calls[0] < due; ) await sleep(5);
    const killed = bench.killWorker(dice.below(store.stats().shards.length), false);
    for (let forks = 0; forks < FORKS_PER_DEATH; forks++) {
      const frozen = await store.fork({ resizePolicy: dice.pick(RESIZE_POLICIES) });
      await sleep(dice.below(5));
      judge('a fork', await readAll(frozen));
      await frozen.release();
    }
    await killed;
  }
  // A teller whose call hangs never answers.
  for (const teller of tellers) teller.postMessage('still writing?');
  await Promise.all(tellers.map((teller) => once(teller, 'message')));
  const endTellers = async (): Promise<void> => {
    for (const teller of tellers) await sleep(dice.below(20)).then(() => teller.terminate());
  };
  await Promise.all([bench.save({ resizePolicy: dice.pick(RESIZE_POLICIES) }), endTellers()]);
  judge('a save', await readAll(await bench.loadLastSave()));
}

/** Fails as soon as a teller throws. */
async function runRound(bench: Bench, dice: Dice, calls: Int32Array): Promise<void> {
  const tellers = Array.from({ length: TELLERS }, () => {
    const workerData: TellerStart = { handle: bench.handle(), seed: dice.seed(), calls };
    return new Worker(new URL('teller.js', import.meta.url), { workerData });
  });
  await Promise.all([disturb(bench, dice, tellers, calls), ...tellers.map((teller) => once(teller, 'exit'))]);
  await bench.validate();
  const audit = bench.store.multi(AUDIT.map((words) => ['call', ...words]));
  judge('the last reader', repliesOf(await audit.exec()));
}

export const spans: Trial = {
  name: 'spans',
  durationMs: 2000,
  optionsFor: (seed) => ({
    shards: [3, 4, 2][seed % 3],
    maxMemory: '16mb',
    eviction: 'noeviction',
    hashMaxListpackEntries: 12,
  }),
  async run(bench, seed, durationMs): Promise<Tally> {
    const dice = new Dice(seed);
    const calls = new Int32Array(new SharedArrayBuffer(4));
    for (const words of OPENING) await bench.store.call(...words);
    const endMs = performance.now() + durationMs;
    let rounds = 0;
    for (; rounds < MIN_ROUNDS || performance.now() < endMs; rounds++) await runRound(bench, dice, calls);
    return {
      'checked calls': calls[0],
      forks: rounds * DEATHS_PER_ROUND * FORKS_PER_DEATH,
      saves: rounds,
      'threads killed': rounds * TELLERS,
      'workers killed': bench.store.stats().workerRestarts,
    };
  },
};
