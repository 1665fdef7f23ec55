import { checkAgainst } from '../../input/checks.js';
import type { AsyncStore } from '../../store/client.js';
import { type Callback, checkStore, PREFIX, report, wholeTtl } from '../common.js';
import { type Count, DEFAULT_PREFIX, hit, peek, type RateLimitOptions, refund, scopeOf } from './counters.js';

/** The plugin's settings, or those of a route with a limit of its own. */
interface Settings {
  timeWindow?: unknown;
  max?: unknown;
  continueExceeding?: boolean;
  exponentialBackoff?: boolean;
  routeInfo?: { method?: string | string[]; url?: string };
}

interface FastifyCounters {
  incr(key: string, callback: Callback<Count>, timeWindow: number, max: number): void;
  read(key: string, callback: Callback<Count>): void;
  decr(key: string, callback: Callback<Count>, timeWindow: number): void;
  child(settings: object): FastifyCounters;
}

/** What `@fastify/rate-limit` takes as `store`: a class, which it constructs itself. */
export type FastifyRateLimitStore = new (settings: object) => FastifyCounters;

/** Gives a store for `@fastify/rate-limit`. */
export function fastifyRateLimitStore(store: AsyncStore, options: RateLimitOptions = {}): FastifyRateLimitStore {
  checkStore(store, 'fastifyRateLimitStore');
  checkAgainst({ prefix: PREFIX }, options, 'fastifyRateLimitStore');
  const base = `${options.prefix ?? DEFAULT_PREFIX}fastify:`;

  return class Counters implements FastifyCounters {
    readonly #settings: Settings;
    readonly #prefix: string;

    constructor(settings: Settings) {
      const { timeWindow, max, routeInfo } = settings;
      const route = routeInfo ? `${routeInfo.method ?? ''} ${routeInfo.url ?? ''}` : '';
      this.#settings = settings;
      // The route is quoted, so that no client's key can complete one route's name to another's.
      this.#prefix = `${base}${scopeOf(timeWindow, max)}${JSON.stringify(route)}:`;
    }

    incr(key: string, callback: Callback<Count>, timeWindow: number, max: number): void {
      report(this.#hit(this.#prefix + key, timeWindow, max), callback);
    }

    read(key: string, callback: Callback<Count>): void {
      report(peek(store, this.#prefix + key), callback);
    }

    decr(key: string, callback: Callback<Count>, timeWindow: number): void {
      report(refund(store, this.#prefix + key, timeWindow), callback);
    }

    child(settings: Settings): FastifyCounters {
      return new Counters(settings);
    }

    async #hit(name: string, windowMs: number, max: number): Promise<Count> {
      const { continueExceeding, exponentialBackoff } = this.#settings;
      const count = await hit(store, name, windowMs);
      const excess = count.current - max;
      if (excess <= 0 || !(continueExceeding || exponentialBackoff)) return count;
      const ttl = wholeTtl(continueExceeding ? windowMs : wholeTtl(windowMs) * 2 ** (excess - 1));
      await store.pexpire(name, ttl);
      return { current: count.current, ttl };
    }
  };
}
