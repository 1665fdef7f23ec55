import { randomInt } from 'node:crypto';
import { BOOLEAN, type Check, integerIn, type OrText, oneOf, parseBytes, readAgainst, shown } from '../input/checks.js';
import {
  DEFAULT_ENGINE_OPTIONS,
  type EngineOptions,
  EVICTION_POLICIES,
  type EvictionPolicy,
} from '../keyspace/settings.js';
import { createShardBuffers, MAX_SHARD_BYTES, MIN_SHARD_BYTES } from '../keyspace/shard-memory.js';
import { createStoreBuffers, MAX_SHARDS, type StoreBuffers } from '../transport/control.js';
import { readMachine } from './machine.js';
import { chooseSizes } from './sizes.js';

export interface StoreOptions {
  /** Worker threads, each owning a part of the keys. Defaults to the usable cores less one, from 1 to 8. */
  shards?: number;
  /** A hard cap, in bytes or as `'512mb'`, split evenly among shards. Defaults to at most a quarter of the limit. */
  maxMemory?: number | string;
  /** What happens at the cap. Defaults to `'s3-fifo'`. */
  eviction?: EvictionPolicy;
  hashMaxListpackEntries?: number;
  hashMaxListpackValue?: number;
  /** During a fork under `'avoid'`, a table grows only at this many entries a bucket. Defaults to 4. */
  forceResizeRatio?: number;
  /** Whether shards finish rehashes in the background. Defaults to true. */
  activeRehashing?: boolean;
  /** Whether a short write may run on its caller's thread while the shard's worker is idle. Defaults to true. */
  inlineWrites?: boolean;
  /** An RDB file that is loaded at the start, if it exists, and saved by `close()`, SAVE and BGSAVE. */
  snapshotFile?: string | URL;
  /** Also saves `snapshotFile` at this interval. */
  snapshotIntervalMs?: number;
  /** The default budget of the pages that a fork or save copies. Defaults to `maxMemory`, which is always enough. */
  maxCopiedMemory?: number | string;
  /** While a store of this name is open, `createStore` in the same thread returns that one. */
  name?: string;
}

const MAX_INT32 = 2 ** 31 - 1;

export const COPY_BUDGET: Check = [
  "a number of bytes or a size such as '64mb'",
  (value) => value === 0 || value === '0' || parseBytes(value) !== undefined,
];

export const STORE_CHECKS: Record<keyof StoreOptions, Check> = {
  shards: integerIn(1, MAX_SHARDS),
  maxMemory: ["a number of bytes or a size such as '512mb'", (value) => parseBytes(value) !== undefined],
  eviction: oneOf(EVICTION_POLICIES),
  hashMaxListpackEntries: integerIn(0, MAX_INT32),
  hashMaxListpackValue: integerIn(0, MAX_INT32),
  forceResizeRatio: integerIn(1, 1024),
  activeRehashing: BOOLEAN,
  inlineWrites: BOOLEAN,
  snapshotFile: [
    'a path or a file URL',
    (value) => value instanceof URL || (typeof value === 'string' && value !== ''),
  ],
  snapshotIntervalMs: integerIn(1, MAX_INT32),
  maxCopiedMemory: COPY_BUDGET,
  name: ['a string', (value) => typeof value === 'string'],
};

/** Throws an error that names the first option that is unknown or wrong. */
export function readOptions(options: OrText<StoreOptions>): StoreOptions {
  return readAgainst<StoreOptions>(STORE_CHECKS, options, 'createStore');
}

/** Reserves the shared memory that checked options ask for. */
export function reserveMemory(options: StoreOptions, machine = readMachine()): StoreBuffers {
  const { shardCount, totalBytes } = chooseSizes(machine, options.shards, parseBytes(options.maxMemory));
  const maxBytes = Math.floor(totalBytes / shardCount);
  if (maxBytes > MAX_SHARD_BYTES) {
    const byMemory = Math.ceil(totalBytes / MAX_SHARD_BYTES);
    const have = byMemory > MAX_SHARDS ? `and a store has at most ${MAX_SHARDS}` : `not ${shardCount}`;
    const asked = `maxMemory of ${shown(options.maxMemory)}`;
    throw new RangeError(`a shard holds at most 2gb, so ${asked} needs ${byMemory} shards, ${have}`);
  }
  if (maxBytes < MIN_SHARD_BYTES) {
    const gives = `${shown(options.maxMemory)} gives each ${maxBytes} bytes`;
    throw new RangeError(`maxMemory must give each shard at least 16kb, but ${gives}`);
  }
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  const engine: EngineOptions = { ...DEFAULT_ENGINE_OPTIONS, ...given };
  const seed = [randomInt(2 ** 32), randomInt(2 ** 32)] as const;
  return createStoreBuffers(
    Array.from({ length: shardCount }, (_, index) => createShardBuffers({ index, shardCount, seed, maxBytes }, engine)),
  );
}
