// One thread of the soak: it makes calls, awaited and sync, until its time or its count is up, and posts its history.
import { parentPort, workerData } from 'node:worker_threads';
import { attach, type BatchResults, type StoreHandle } from 'shardict';
import { Dice } from './dice.js';
import { type CallError, History, refusal } from './history.js';
import type { Step } from './model.js';
import { CHECKED_KEYS, Workload } from './workload.js';

export interface CallerStart {
  readonly handle: StoreHandle;
  readonly ticks: Int32Array;
  readonly name: string;
  readonly seed: number;
  readonly durationMs: number;
  /** Whether it keeps off the checked keys, so that it can be killed with its history untold. */
  readonly noiseOnly: boolean;
  /** Whether the store can run out of both room and keys to evict. */
  readonly mayRefuse: boolean;
}

/** Bounds the memory that a history takes. */
const MAX_CALLS = 60_000;
/** On a slow machine a round takes longer, and does not test less. */
const MIN_CALLS = 4000;
const WAVE_TICKS = 6000;

const start = workerData as CallerStart;
const store = attach(start.handle);
const dice = new Dice(start.seed);
const workload = new Workload(dice, start.name);
const history = new History(start.ticks, store);

function checkedRefusal(error: CallError): string {
  if (error.code === 'OOM' && !start.mayRefuse) throw new Error('a write was refused, though room could be had');
  return refusal(error);
}

/** One key's part in a call: its steps, and how to find their replies in the call's. */
type Part = readonly [key: string, steps: Step[], replies: (reply: never) => unknown[]];

async function record(parts: Part[], call: (target: typeof store | typeof store.sync) => unknown): Promise<void> {
  const ends = parts.map(([key, steps]) => history.begin(key, steps));
  try {
    const made = call(dice.oneIn(4) ? store.sync : store);
    const reply = made instanceof Promise ? await made : made;
    for (const [i, [, , replies]] of parts.entries()) ends[i](replies(reply as never));
  } catch (thrown) {
    const error = thrown as CallError;
    // Such a call stays out of the history, so no order explains a read that saw it.
    if (error.code === 'SHARDDOWN' && error.outcome === 'not-applied') return;
    const replies = error.code === 'SHARDDOWN' ? undefined : [checkedRefusal(error)];
    for (const end of ends) end(replies);
  }
}

function command(parts: Part[], [name, ...args]: readonly (string | number | Buffer)[]): Promise<void> {
  return record(parts, (target) => target.call(String(name), ...args));
}

/** Each key's steps stand together: the checker lets no eviction come between them. */
function transaction(keys: string[]): Promise<void> {
  const calls: unknown[][] = [];
  const parts = keys.map((key): Part => {
    const steps = Array.from({ length: 1 + dice.below(4) }, () => workload.step(key));
    const end = calls.push(...steps.map(([name, ...args]) => ['call', name, key, ...args]));
    const replies = (results: BatchResults): unknown[] =>
      results.slice(end - steps.length, end).map(([error, reply]) => (error ? checkedRefusal(error) : reply));
    return [key, steps, replies];
  });
  return record(parts, (target) => target.multi(calls).exec());
}

function manyKeys(): Promise<void> {
  const keys = [...new Set([0, 0, 0].map(() => CHECKED_KEYS[3 * dice.below(CHECKED_KEYS.length / 3)]))];
  if (dice.oneIn(2)) {
    const parts = keys.map((key, i): Part => [key, [['mget']], (values: unknown[]) => [values[i]]]);
    return command(parts, ['mget', ...keys]);
  }
  const values = keys.map(() => workload.value());
  const parts = keys.map((key, i): Part => [key, [['mset', values[i]]], (reply) => [reply]]);
  return command(parts, ['mset', ...keys.flatMap((key, i) => [key, values[i]])]);
}

function flush(): Promise<void> {
  const step: Step = [dice.pick(['flushall', 'flushdb'])];
  const parts = CHECKED_KEYS.map((key): Part => [key, [step], (reply) => [reply]]);
  return command(parts, step);
}

function makeCall(): Promise<void> {
  // Noise comes in waves. Between them little is evicted, so that a false miss has no excuse.
  const isNoisy = Atomics.load(start.ticks, 0) % WAVE_TICKS < WAVE_TICKS / 2;
  if (start.noiseOnly || (isNoisy && dice.oneIn(3))) return command([], workload.noise());
  if (dice.oneIn(10_000)) return flush();
  if (dice.oneIn(20)) return manyKeys();
  const key = dice.pick(CHECKED_KEYS);
  if (dice.oneIn(12)) return transaction([...new Set([key, dice.oneIn(2) ? key : dice.pick(CHECKED_KEYS)])]);
  const step = workload.step(key);
  return command([[key, [step], (reply) => [reply]]], [step[0], key, ...step.slice(1)]);
}

parentPort?.postMessage('attached');
const endMs = performance.now() + start.durationMs;
for (let calls = 0; calls < MIN_CALLS || (calls < MAX_CALLS && performance.now() < endMs); ) {
  const inFlight = dice.pick([1, 1, 1, 4, 16, 64]);
  await Promise.all(Array.from({ length: inFlight }, makeCall));
  calls += inFlight;
}
parentPort?.postMessage(history.lanes());
