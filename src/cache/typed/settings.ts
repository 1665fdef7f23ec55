// The options of a typed cache and of its calls, checked and merged.
import { type Check, checkAgainst, parseBytes, parseInteger, readAgainst } from '../../input/checks.js';
import { CODEC, SIGNAL, TIMEOUT } from '../options.js';
import type { CacheFetchOptions, CacheOptions, CacheSetOptions } from './api.js';
import { MAX_TAGS } from './entry.js';
import { hashTag, type TagHash } from './ledger.js';
import { brief } from './names.js';

/** About 3,000 years. */
const MAX_MS = 1e14;

const isFunction = (value: unknown): boolean => typeof value === 'function';

function isTagList(tags: unknown): tags is string[] {
  if (!Array.isArray(tags) || tags.length > MAX_TAGS) return false;
  for (let i = 0; i < tags.length; i++) if (typeof tags[i] !== 'string') return false;
  return true;
}

const TIMES: Record<string, Check> = {
  ttlMs: [
    `a number of milliseconds, above 0 and at most ${MAX_MS}`,
    (ms) => typeof ms === 'number' && ms > 0 && ms <= MAX_MS,
  ],
  staleMs: [`a number of milliseconds, from 0 to ${MAX_MS}`, (ms) => typeof ms === 'number' && ms >= 0 && ms <= MAX_MS],
};
const TAG_LIST = `an array of at most ${MAX_TAGS} strings`;

export const SET_CHECKS: Record<string, Check> = {
  ...TIMES,
  tags: [`${TAG_LIST}, or a function that gives one`, (tags) => isFunction(tags) || isTagList(tags)],
};
export const FETCH_CHECKS: Record<string, Check> = { ...SET_CHECKS, timeoutMs: TIMEOUT, signal: SIGNAL };
export const MEMOIZE_CHECKS: Record<string, Check> = {
  key: ['a function', isFunction],
  ...SET_CHECKS,
  timeoutMs: TIMEOUT,
};
const orText = ([expected, isValid]: Check): Check => [expected, isValid, parseInteger];
const CACHE_CHECKS: Record<keyof CacheSettings, Check> = {
  ttlMs: orText(TIMES.ttlMs),
  staleMs: orText(TIMES.staleMs),
  timeoutMs: orText(TIMEOUT),
  codec: CODEC,
  localBytes: ["a number of bytes, or a size like '64mb'", (size) => size === 0 || parseBytes(size) !== undefined],
  onError: ['a function', isFunction],
};

/** A copy of a cache's options, in which text has been read. */
export type CacheSettings = CacheOptions<unknown> & { ttlMs?: number; staleMs?: number; timeoutMs?: number };

export function readCacheOptions(options: CacheOptions<unknown>): CacheSettings {
  const settings = readAgainst<CacheSettings>(CACHE_CHECKS, options, 'cache');
  if (settings.staleMs && settings.ttlMs === undefined) throw new TypeError('staleMs needs ttlMs');
  return settings;
}

export function checkCallOptions(
  checks: Record<string, Check>,
  options: CacheSetOptions<unknown>,
  defaults: CacheSettings,
  method: string,
): void {
  checkAgainst(checks, options, method);
  if (options.staleMs && (options.ttlMs ?? defaults.ttlMs) === undefined) throw new TypeError('staleMs needs ttlMs');
}

/** What one call's checked options come to. Later changes to those do not reach it. */
export class Terms {
  /** The TTL of the key, or 0 for none. */
  readonly keepMs: number;
  readonly staleMs: number;
  readonly timeoutMs: number | undefined;
  readonly signal: AbortSignal | undefined;
  /** The tags that do not depend on the value. */
  readonly knownTags: readonly TagHash[];
  private readonly tagger: ((value: unknown) => readonly string[]) | undefined;

  constructor(defaults: CacheSettings, options: CacheFetchOptions<unknown> = {}) {
    const ttlMs = options.ttlMs ?? defaults.ttlMs;
    const { tags } = options;
    this.staleMs = Math.ceil(options.staleMs ?? defaults.staleMs ?? 0);
    this.keepMs = ttlMs === undefined ? 0 : Math.ceil(ttlMs) + this.staleMs;
    this.timeoutMs = options.timeoutMs ?? defaults.timeoutMs;
    this.signal = options.signal;
    this.knownTags = typeof tags === 'object' ? tags.map(hashTag) : [];
    this.tagger = typeof tags === 'function' ? tags : undefined;
  }

  tagsOf(value: unknown): readonly TagHash[] {
    const { tagger } = this;
    if (tagger === undefined) return this.knownTags;
    const tags: unknown = tagger(value);
    if (!isTagList(tags)) throw new TypeError(`the function in tags must give ${TAG_LIST}, but gave ${brief(tags)}`);
    return tags.map(hashTag);
  }
}
