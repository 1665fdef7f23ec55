// How many shards and how much memory a store gets when its options do not say.
import { MAX_SHARD_BYTES } from '../keyspace/shard-memory.js';
import { MAX_SHARDS } from '../transport/control.js';
import type { Machine } from './machine.js';

const MIB = 2 ** 20;
const MEMORY_SHARE = 0.25;
const MAX_DEFAULT_SHARDS = 8;
/** There is at most one shard for each such part of the memory limit. */
const LIMIT_BYTES_PER_SHARD = 128 * MIB;
/** Node itself, the supervisor, the snapshot worker, and 8 MiB for the program. `small-container` measures the sum. */
const PROCESS_BYTES = 96 * MIB;
/** A worker with its compiled code, its rings, and the shard's undo log. */
const SHARD_OVERHEAD_BYTES = 15 * MIB;
/** What a store gets even where the threads alone would pass the limit. */
const LEAST_BYTES = 4 * MIB;

export interface Sizes {
  readonly shardCount: number;
  readonly totalBytes: number;
}

const allButOne = (cores: number): number => Math.max(1, Math.min(MAX_DEFAULT_SHARDS, Math.floor(cores) - 1));

/** The default `maxMemory` wherever the threads and a snapshot fit beside it. */
export function fullShareBytes(machine: Machine, shards = allButOne(machine.cores)): number {
  return Math.min(machine.memoryBytes * MEMORY_SHARE, shards * MAX_SHARD_BYTES);
}

/** Fills in what was not asked for. What was asked for is kept, whether or not it fits. */
export function chooseSizes(machine: Machine, shards?: number, wantedBytes?: number): Sizes {
  const { cores, quotaCores, memoryBytes } = machine;
  const mostBytes = wantedBytes ?? fullShareBytes(machine, shards);
  const afforded = Math.min(allButOne(Math.min(cores, quotaCores)), Math.floor(memoryBytes / LIMIT_BYTES_PER_SHARD));
  const shardCount = shards ?? Math.min(MAX_SHARDS, Math.max(afforded, Math.ceil(mostBytes / MAX_SHARD_BYTES)));
  // A snapshot may have to copy every page.
  const fittingBytes = (memoryBytes - PROCESS_BYTES - shardCount * SHARD_OVERHEAD_BYTES) / 2;
  return { shardCount, totalBytes: wantedBytes ?? Math.min(mostBytes, Math.max(LEAST_BYTES, fittingBytes)) };
}
