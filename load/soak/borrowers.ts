// The trial of borrowers: threads that do nothing but write are terminated, so that many die with a shard's lock.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { ReadCommands } from 'shardict';
import { Dice } from './dice.js';
import { audit, repliesOf, turnIn } from './ledger.js';
import type { WriterStart } from './ledger-writer.js';
import { type Bench, RESIZE_POLICIES, type Tally, type Trial } from './trial.js';

const LEDGERS = ['a', 'b'];
const MIN_ROUNDS = 4;

interface Ledger {
  readonly name: string;
  readonly acknowledged: Int32Array;
}

async function frozenTurn(frozen: ReadCommands, { name }: Ledger): Promise<number> {
  return turnIn(await Promise.all(audit(name).map(([, command, key]) => frozen.call(String(command), key))));
}

/** Starts a writer for each ledger, and ends them in turn, at times under a fork or after a shard's worker. */
async function dieWhileWriting(bench: Bench, dice: Dice, ledgers: Ledger[]): Promise<void> {
  const { store } = bench;
  const writers = ledgers.map((ledger) => {
    const workerData: WriterStart = { handle: bench.handle(), ...ledger };
    return new Worker(new URL('ledger-writer.js', import.meta.url), { workerData });
  });
  const exits = Promise.all(writers.map((writer) => once(writer, 'exit')));
  const disturb = async (): Promise<void> => {
    await Promise.all(writers.map((writer) => once(writer, 'message')));
    if (dice.oneIn(3)) await bench.killWorker(0, false);
    const frozen = dice.oneIn(2) ? await store.fork({ resizePolicy: dice.pick(RESIZE_POLICIES) }) : undefined;
    const cut = async (): Promise<string> =>
      String(frozen && (await Promise.all(ledgers.map((own) => frozenTurn(frozen, own)))));
    const before = await cut();
    for (const writer of writers) {
      await sleep(dice.below(10));
      await writer.terminate();
    }
    if ((await cut()) !== before) throw new Error('a frozen view changed');
    await frozen?.release();
  };
  await Promise.all([exits, disturb()]);
  // By now the worker has run what the dead threads had sent.
  await bench.validate();
  for (const { name, acknowledged } of ledgers) {
    const turn = turnIn(repliesOf(await store.multi(audit(name)).exec()));
    if (turn < acknowledged[0] || turn > acknowledged[0] + 1) {
      throw new Error(`a ledger is at turn ${turn}, and ${acknowledged[0]} was acknowledged`);
    }
    acknowledged[0] = turn;
  }
}

export const borrowers: Trial = {
  name: 'borrowers',
  durationMs: 1000,
  optionsFor: () => ({ shards: 1, maxMemory: '2mb', eviction: 'noeviction', hashMaxListpackEntries: 8 }),
  async run(bench, seed, durationMs): Promise<Tally> {
    const dice = new Dice(seed);
    const ledgers = LEDGERS.map((name) => ({ name, acknowledged: new Int32Array(new SharedArrayBuffer(4)) }));
    const endMs = performance.now() + durationMs;
    let rounds = 0;
    for (; rounds < MIN_ROUNDS || performance.now() < endMs; rounds++) await dieWhileWriting(bench, dice, ledgers);
    return {
      'checked calls': ledgers.reduce((sum, { acknowledged }) => sum + acknowledged[0], 0),
      'threads killed': rounds * ledgers.length,
      'workers killed': bench.store.stats().workerRestarts,
    };
  },
};
