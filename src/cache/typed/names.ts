// Where a cache lies among a store's keys: its ledger at `sd:<name>`, and its entries at `sd:<name>:<key>`.
import { inspect } from 'node:util';
import type { CacheKey } from './local.js';

export const PREFIX = 'sd:';

const MAX_NAME_LENGTH = 1024;
/** In UTF-8 that stays within the longest key of a store. */
const MAX_KEY_LENGTH = 2 ** 20;
const LONE_SURROGATE = /\p{Surrogate}/u;

const escaped = (character: string): string => `%${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** No name has a colon, a brace or a wildcard left in it. */
export function ledgerKeyOf(name: string): string {
  if (typeof name !== 'string' || name === '' || name.length > MAX_NAME_LENGTH) {
    throw new TypeError(`a cache's name must be a string of 1 to ${MAX_NAME_LENGTH} characters, but is ${brief(name)}`);
  }
  return PREFIX + name.replace(/[^\w./-]/g, escaped);
}

export function checkKey(key: CacheKey): void {
  if (typeof key === 'string' ? key.length <= MAX_KEY_LENGTH : Number.isFinite(key)) return;
  throw new TypeError(
    `a cache's key must be a finite number or a string of at most ${MAX_KEY_LENGTH} characters, but is ${brief(key)}`,
  );
}

export function entryKeyOf(ledgerKey: string, key: CacheKey): string {
  // UTF-8 has one replacement for all halves of a pair, so such keys go as JSON, behind another sign.
  return typeof key === 'string' && LONE_SURROGATE.test(key)
    ? `${ledgerKey}!${JSON.stringify(key)}`
    : `${ledgerKey}:${key}`;
}

/** Matches the entries of one cache, or with `PREFIX*` those of all. */
export const entryPattern = (ledgerKey: string): string => `${ledgerKey}[:!]*`;

export function ledgerKeyFor(entryKey: Buffer): string {
  return PREFIX + entryKey.toString('latin1', PREFIX.length, MAX_NAME_LENGTH * 6).split(/[:!]/, 1)[0];
}

export const brief = (value: unknown): string => inspect(value, { depth: 0, maxStringLength: 64, maxArrayLength: 8 });
