import { checkAgainst } from '../../input/checks.js';
import type { AsyncStore } from '../../store/client.js';
import { checkStore, deleteUnder, PREFIX } from '../common.js';
import { type Count, DEFAULT_PREFIX, hit, peek, type RateLimitOptions, refund, scopeOf } from './counters.js';

interface Hits {
  totalHits: number;
  resetTime: Date;
}

/** What express-rate-limit takes as `store`. */
export interface ExpressRateLimitStore {
  readonly prefix: string;
  init(options: { windowMs: number; limit?: unknown }): void;
  get(key: string): Promise<Hits | undefined>;
  increment(key: string): Promise<Hits>;
  decrement(key: string): Promise<void>;
  resetKey(key: string): Promise<void>;
  resetAll(): Promise<void>;
}

const hitsOf = ({ current, ttl }: Count): Hits => ({ totalHits: current, resetTime: new Date(Date.now() + ttl) });

/** Gives a store for one limiter of express-rate-limit. */
export function expressRateLimitStore(store: AsyncStore, options: RateLimitOptions = {}): ExpressRateLimitStore {
  checkStore(store, 'expressRateLimitStore');
  checkAgainst({ prefix: PREFIX }, options, 'expressRateLimitStore');
  const base = `${options.prefix ?? DEFAULT_PREFIX}express:`;
  let prefix = base;
  let windowMs = 0;
  return {
    get prefix() {
      return prefix;
    },
    init(limiter) {
      windowMs = limiter.windowMs;
      prefix = base + scopeOf(windowMs, limiter.limit);
    },
    async get(key) {
      const count = await peek(store, prefix + key);
      return count.current === 0 ? undefined : hitsOf(count);
    },
    increment: async (key) => hitsOf(await hit(store, prefix + key, windowMs)),
    decrement: async (key) => void (await refund(store, prefix + key, windowMs)),
    resetKey: async (key) => void (await store.del(prefix + key)),
    resetAll: () => deleteUnder(store, prefix),
  };
}
