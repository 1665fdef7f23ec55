// A thread of the trial of pressure. It reads as fast as it can until it is terminated, and throws at a wrong value.
import { parentPort, workerData } from 'node:worker_threads';
import { attach, type StoreHandle } from 'shardict';
import { Dice } from './dice.js';
import { FIXED_FIELDS, FIXED_HASHES, FIXED_TEXTS, HASHES, stampOf, TEXTS } from './pressure-data.js';

export interface ReaderStart {
  readonly handle: StoreHandle;
  readonly seed: number;
  /** One counter of all readers' calls. */
  readonly reads: Int32Array;
  /** Whether the policy may evict keys that have no TTL. */
  readonly mayMiss: boolean;
}

const { handle, seed, reads, mayMiss } = workerData as ReaderStart;
const store = attach(handle).sync;
const dice = new Dice(seed);
const lastStamps = new Map<string, number>();

/** The one writer's stamps only grow. */
function checkValue(place: string, value: string): number {
  const stamp = stampOf(place, value);
  if (stamp < (lastStamps.get(place) ?? 0)) throw new Error(`a direct read of ${place} went back in time`);
  lastStamps.set(place, stamp);
  return stamp;
}

function checkText(key: string, value: string | null): void {
  if (value !== null) checkValue(key, value);
  else if (!mayMiss && FIXED_TEXTS.includes(key)) throw new Error(`a direct read missed ${key}`);
}

function readHash(key: string): void {
  const words = store.call('hgetall', key) as string[];
  const fields = new Set<string>();
  const fixedStamps: number[] = [];
  for (let i = 0; i < words.length; i += 2) {
    const stamp = checkValue(`${key} ${words[i]}`, words[i + 1]);
    if (words[i].startsWith('fixed')) fixedStamps.push(stamp);
    fields.add(words[i]);
  }
  if (fields.size * 2 !== words.length) throw new Error(`a direct read of ${key} gave a field twice`);
  if (!FIXED_HASHES.includes(key) || (mayMiss && fixedStamps.length === 0)) return;
  if (fixedStamps.length !== FIXED_FIELDS.length || new Set(fixedStamps).size !== 1) {
    throw new Error(`a direct read of ${key} gave part of a write: stamps [${fixedStamps}]`);
  }
}

const readText = (key: string): void => checkText(key, store.get(key));

const READS = [
  () => readText(dice.pick(TEXTS)),
  () => readText(dice.pick(FIXED_TEXTS)),
  () => readHash(dice.pick(HASHES)),
  () => readHash(dice.pick(FIXED_HASHES)),
  () => {
    const keys = [dice.pick(FIXED_TEXTS), dice.pick(FIXED_TEXTS), dice.pick(FIXED_TEXTS)];
    for (const [i, value] of store.mget(...keys).entries()) checkText(keys[i], value);
  },
];

parentPort?.postMessage('attached');
for (;;) {
  dice.pick(READS)();
  Atomics.add(reads, 0, 1);
}
