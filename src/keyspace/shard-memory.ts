import type { Seed } from '../dict/siphash.js';
import { Pages } from '../memory/pages.js';
import { UndoLog } from '../memory/undo.js';
import { VERSIONS_BYTES } from '../memory/versions.js';
import { CHANGES_BYTES } from './changes.js';
import { leaseTableBytes } from './leases.js';
import { MissedKeys } from './missed.js';
import { DEFAULT_ENGINE_OPTIONS, type EngineOptions, SETTINGS_BYTES, Settings } from './settings.js';
import { USE_SHIFT, Uses } from './uses.js';
import { WATCHES_BYTES } from './watches.js';

/** A shard's counters, as indexes into `ShardMemory.counters`. Whoever holds the shard's lock writes them, except the supervisor's count of restarts. */
export const HITS = 0;
export const MISSES = 1;
export const EVICTED_KEYS = 2;
export const EXPIRED_KEYS = 3;
export const EXPIRED_FIELDS = 4;
export const COMMANDS = 5;
export const WORKER_RESTARTS = 6;
export const TIMES_EMPTIED = 7;
/** Writes that ran on their caller's thread, and those that the worker ran. */
export const BORROWED_WRITES = 8;
export const SENT_WRITES = 9;
const COUNTERS_BYTES = 128;

/** The table of missed keys takes the place of a few ghosts. */
const ARENA_BYTES_PER_GHOST = 128;
/** The share of `maxMemory` left for the arena, once its use counters and ghosts are paid for. */
const ARENA_SHARE = 1 / (1 + 1 / 2 ** USE_SHIFT + 2 / ARENA_BYTES_PER_GHOST);

export const MIN_SHARD_BYTES = 16 * 2 ** 10;
/** Keeps every address a positive 32-bit integer. */
export const MAX_SHARD_BYTES = 2 * 2 ** 30;

/**
 * The side buffer holds what is not part of a snapshot:
 *
 * ┌──────────┬──────────┬──────────┬──────────┬────────┬───────────────┬────────────────┬─────────────┐
 * │ versions │ settings │ use mark │ counters │ trends │ missed u8 ... │ ghosts u16 ... │ uses u8 ... │
 * └──────────┴──────────┴──────────┴──────────┴────────┴───────────────┴────────────────┴─────────────┘
 *
 * The gaps keep what the owner writes off the cache lines that readers load.
 */
const SETTINGS = VERSIONS_BYTES;
const USE_MARK = SETTINGS + SETTINGS_BYTES;
const COUNTERS = SETTINGS + 128;
const TRENDS = COUNTERS + COUNTERS_BYTES;
const TRENDS_BYTES = 128;
const TABLES = TRENDS + TRENDS_BYTES + 64;

/** All that a shard is, as a value that can be cloned to another thread. */
export interface ShardBuffers {
  readonly index: number;
  readonly shardCount: number;
  readonly seed: Seed;
  readonly maxBytes: number;
  readonly arena: SharedArrayBuffer;
  /** Untouched unless somebody follows the shard's changes. */
  readonly changes: SharedArrayBuffer;
  /** Untouched until somebody watches a key. */
  readonly watches: SharedArrayBuffer;
  /** Untouched until a key is loaded. */
  readonly leases: SharedArrayBuffer;
  readonly pages: SharedArrayBuffer;
  readonly log: SharedArrayBuffer;
  readonly side: SharedArrayBuffer;
}

/** Reserves a shard. Nothing takes RAM until it is written. */
export function createShardBuffers(
  shard: Pick<ShardBuffers, 'index' | 'shardCount' | 'seed' | 'maxBytes'>,
  options: EngineOptions = DEFAULT_ENGINE_OPTIONS,
): ShardBuffers {
  const ghosts = Math.floor((shard.maxBytes * ARENA_SHARE) / ARENA_BYTES_PER_GHOST);
  const arenaBytes = ghosts * ARENA_BYTES_PER_GHOST;
  const buffers = {
    ...shard,
    arena: new SharedArrayBuffer(arenaBytes),
    changes: new SharedArrayBuffer(CHANGES_BYTES),
    watches: new SharedArrayBuffer(WATCHES_BYTES),
    leases: new SharedArrayBuffer(leaseTableBytes(arenaBytes)),
    pages: new SharedArrayBuffer(Pages.bytesFor(arenaBytes)),
    log: new SharedArrayBuffer(UndoLog.bytesFor(arenaBytes)),
    side: new SharedArrayBuffer(TABLES + ghosts * 2 + (arenaBytes >> USE_SHIFT)),
  };
  new ShardMemory(buffers).settings.initialize(options);
  return buffers;
}

/** One thread's typed access to the parts of a shard other than its arena. */
export class ShardMemory {
  readonly pages: Pages;
  readonly versions: Int32Array;
  readonly settings: Settings;
  readonly counters: Float64Array;
  /** Eviction's running figures. They only steer its choices, so they need not be rolled back with the arena. */
  readonly trends: Float64Array;
  readonly missed: MissedKeys;
  readonly ghosts: Uint16Array;
  readonly uses: Uses;

  constructor(readonly buffers: ShardBuffers) {
    const { side, arena } = buffers;
    this.pages = new Pages(buffers.pages);
    this.versions = new Int32Array(side, 0, VERSIONS_BYTES / 4);
    this.counters = new Float64Array(side, COUNTERS, COUNTERS_BYTES / 8);
    this.trends = new Float64Array(side, TRENDS, TRENDS_BYTES / 8);
    const ghostsAt = TABLES + MissedKeys.bytesFor(arena.byteLength);
    const usesAt = TABLES + (2 * arena.byteLength) / ARENA_BYTES_PER_GHOST;
    this.missed = new MissedKeys(new Uint8Array(side, TABLES, ghostsAt - TABLES));
    this.ghosts = new Uint16Array(side, ghostsAt, (usesAt - ghostsAt) / 2);
    this.uses = new Uses(new Uint8Array(side, usesAt), new Int32Array(side, USE_MARK, 1));
    this.settings = new Settings(new Int32Array(side, SETTINGS, SETTINGS_BYTES / 4), this.uses);
  }

  /** Bytes of arena together with their share of the use counters and ghosts: what they count against the cap. */
  charged(arenaBytes: number): number {
    return Math.floor(arenaBytes / ARENA_SHARE);
  }
}
