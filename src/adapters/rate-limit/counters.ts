// Counts requests in fixed windows, with transactions on one key and no script.
import type { BatchResults } from '../../store/batch.js';
import type { AsyncStore } from '../../store/client.js';
import { wholeTtl } from '../common.js';

export interface RateLimitOptions {
  /** The start of the counters' keys. Limiters count together if this, their window and their limit are the same. */
  prefix?: string;
}

/** The requests in a window so far, and the milliseconds that are left of it. */
export interface Count {
  current: number;
  ttl: number;
}

export const DEFAULT_PREFIX = 'rate-limit:';

/** Keeps apart the counters of limiters that differ. A setting that is a function adds nothing. */
export function scopeOf(windowMs: unknown, limit: unknown): string {
  return [windowMs, limit].map((setting) => `${typeof setting === 'number' ? setting : ''}:`).join('');
}

/** From a transaction that ends with the counter and its PTTL. */
function countOf(results: BatchResults): Count {
  for (const [error] of results) if (error) throw error;
  const [[, current], [, ttl]] = results.slice(-2);
  return { current: Number(current), ttl: ttl as number };
}

async function add(store: AsyncStore, key: string, step: number, windowMs: number): Promise<Count> {
  const ttl = wholeTtl(windowMs);
  const count = countOf(await store.multi().set(key, 0, 'PX', ttl, 'NX').incrby(key, step).pttl(key).exec());
  if (count.ttl >= 0) return count;
  // The counter was evicted or expired between two of those commands, and INCRBY made one that would never end.
  if (count.ttl === -1) await store.pexpire(key, ttl);
  return { current: count.current, ttl };
}

/** Counts a request. The first one starts the window. */
export async function hit(store: AsyncStore, key: string, windowMs: number): Promise<Count> {
  for (;;) {
    const count = await add(store, key, 1, windowMs);
    // Refunds that race can take a counter below zero. Requests make that up before they count, so none passes free.
    if (count.current > 0) return count;
  }
}

export async function peek(store: AsyncStore, key: string): Promise<Count> {
  const { current, ttl } = countOf(await store.multi().get(key).pttl(key).exec());
  return { current: Math.max(0, current), ttl: Math.max(0, ttl) };
}

/** Takes a request back, if the window has one. */
export async function refund(store: AsyncStore, key: string, windowMs: number): Promise<Count> {
  const before = await peek(store, key);
  if (before.current === 0) return before;
  const { current, ttl } = await add(store, key, -1, windowMs);
  return { current: Math.max(0, current), ttl };
}
