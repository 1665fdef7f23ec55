import { readFileSync } from 'node:fs';
import { freemem } from 'node:os';
import { COMMANDS, type ShardMemory } from '../keyspace/shard-memory.js';
import { PAGE_BYTES } from '../memory/pages.js';
import { directLookups } from '../stats/stats.js';
import type { Control } from '../transport/control.js';

/** On a core that it shares with a busy service, the saver gets about a tenth. */
const REST_PER_WORK = 8;
/** Less waiting than this share of the saver's work is the ordinary cost of waking threads. */
const SHORT_SHARE = 0.1;
/** An abort or a close is noticed only between rests. */
const MAX_REST_MS = 100;
/** Rests may use this share of the budget of copied pages, and of the memory that is free. */
const SPARE_SHARE = 0.5;

/** Running totals. */
export interface Load {
  /** The time that the saver has had a core. */
  readonly workedMs: number;
  /** The time that it and the main thread were ready to run, and had none. That includes a container's throttling. */
  readonly waitedMs: number;
  /** Changes whenever the store is used. */
  readonly calls: number;
}

/** How long the saver should rest after the work between two looks. */
export function restMs(before: Load, after: Load): number {
  const workedMs = after.workedMs - before.workedMs;
  if (after.calls === before.calls || after.waitedMs - before.waitedMs <= workedMs * SHORT_SHARE) return 0;
  return Math.min(workedMs * REST_PER_WORK, MAX_REST_MS);
}

/**
 * Whether a shard can afford a longer save, of which `fraction` is done. It can if even a copy of every page is
 * cheap, or else while copies grow no faster than the file.
 */
export function canAffordRest(
  pages: { copied: number; limit: number },
  allowedPages: number,
  fraction: number,
): boolean {
  const spare = allowedPages * SPARE_SHARE;
  return pages.limit <= spare || pages.copied <= spare * fraction;
}

/** The milliseconds that a thread has run, and has waited to. Zeros where the system does not tell. */
function scheduled(thread: 'self' | 'thread-self'): number[] {
  try {
    return readFileSync(`/proc/${thread}/schedstat`, 'latin1')
      .split(' ')
      .map((nanoseconds) => Number(nanoseconds) / 1e6);
  } catch {
    return [0, 0];
  }
}

/**
 * Makes a save give way to the store's users while cores are short. A lower priority would not do: it means nothing
 * under a container's quota, and a thread cannot take it back when the copies grow.
 */
export class Courtesy {
  private readonly freePages: number;
  private readonly cell = new Int32Array(new SharedArrayBuffer(4));
  private before: Load;

  constructor(
    private readonly control: Control,
    private readonly shards: readonly ShardMemory[],
  ) {
    this.freePages = (process.availableMemory?.() ?? freemem()) / PAGE_BYTES / shards.length;
    this.before = this.look();
  }

  /** Call after each piece of the file. It may block. */
  giveWay(fraction: number): void {
    const now = this.look();
    const durationMs = restMs(this.before, now);
    this.before = now;
    if (durationMs === 0 || !this.control.isOpen) return;
    const affordable = ({ pages }: ShardMemory): boolean =>
      pages.limit !== 0 && canAffordRest(pages, Math.min(pages.budget, this.freePages), fraction);
    if (!this.shards.every(affordable)) return;
    Atomics.wait(this.cell, 0, 0, durationMs);
    // Waiting that the saver had no part in is no reason to rest again.
    this.before = { ...this.look(), calls: now.calls };
  }

  private look(): Load {
    const [workedMs, waitedMs] = scheduled('thread-self');
    let calls = 0;
    for (const [shard, { counters }] of this.shards.entries()) {
      const [hits, misses] = directLookups(this.control, shard);
      calls += counters[COMMANDS] + hits + misses;
    }
    return { workedMs, waitedMs: waitedMs + scheduled('self')[1], calls };
  }
}
