// One thread of the trial of spans. It changes and audits the bank until it is terminated.
import { type MessagePort, parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { attach, type StoreHandle } from 'shardict';
import { ACCOUNTS, AUDIT, change, judge, twoOf, type Words } from './bank.js';
import { Dice } from './dice.js';
import type { CallError } from './history.js';
import { repliesOf } from './ledger.js';

export interface TellerStart {
  readonly handle: StoreHandle;
  readonly seed: number;
  /** Counts the calls of all tellers. */
  readonly calls: Int32Array;
}

/** Long enough for the thread to have begun borrowing. */
const WARM_BATCHES = 10;

const { handle, seed, calls } = workerData as TellerStart;
const port = parentPort as MessagePort;
const store = attach(handle);
const dice = new Dice(seed);
/** Only this thread writes them, each time with a higher number. */
const own = Array.from({ length: 4 }, (_, i) => `own:${seed}:${i}`);
/** For each, the highest number that was acknowledged. */
const acknowledged = new Map(own.map((key) => [key, 0]));
const notApplied = new Set<number>();
let written = 0;

async function run(commands: Words[]): Promise<unknown[]> {
  const target = dice.oneIn(8) ? store.sync : store;
  if (commands.length === 1) return [await target.call(...commands[0])];
  return repliesOf(await target.multi(commands.map((words) => ['call', ...words])).exec());
}

/** Writes both balances outright, so a change that WATCH misses is lost from the sum. */
function transferUnderWatch(): Promise<unknown> {
  const [from, to] = twoOf(dice, ACCOUNTS);
  return store.watch([from, to], async (multi) => {
    const [debited, credited] = (await store.mget(from, to)).map(Number);
    return multi.mset(from, debited - 1, to, credited + 1).exec();
  });
}

async function writeOwn(): Promise<void> {
  const keys = twoOf(dice, own).slice(dice.below(2));
  const number = ++written;
  try {
    await run([['mset', ...keys.flatMap((key) => [key, number])]]);
  } catch (error) {
    if ((error as CallError).outcome === 'not-applied') notApplied.add(number);
    throw error;
  }
  for (const key of keys) acknowledged.set(key, Math.max(number, acknowledged.get(key) ?? 0));
}

async function checkOwn(): Promise<void> {
  for (const [i, value] of (await store.mget(own)).entries()) {
    const least = acknowledged.get(own[i]) ?? 0;
    if (Number(value) < least) throw new Error(`a key holds write ${value} of its thread, though ${least} came later`);
    if (notApplied.has(Number(value))) throw new Error("a span ran although its outcome was 'not-applied'");
  }
}

function makeCall(): Promise<unknown> {
  if (dice.oneIn(3)) return writeOwn();
  if (dice.oneIn(10)) return transferUnderWatch();
  if (dice.oneIn(4)) return run(dice.oneIn(4) ? AUDIT : AUDIT.slice(0, 1)).then((seen) => judge('a reader', seen));
  return run(change(dice));
}

function excuse(error: CallError): void {
  if (error.code !== 'SHARDDOWN' && error.message !== 'ERR no such key') throw error;
}

for (let batches = 1; ; batches++) {
  const inFlight = dice.pick([1, 1, 1, 1, 4, 16, 64]);
  await Promise.all(Array.from({ length: inFlight }, () => makeCall().catch(excuse)));
  await checkOwn().catch(excuse);
  Atomics.add(calls, 0, inFlight);
  if (batches === WARM_BATCHES || receiveMessageOnPort(port)) port.postMessage('writing');
}
