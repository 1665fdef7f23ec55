import { LINKS_BYTES } from '../memory/list.js';

/**
 * A dict's header. Readers need only the first 24 bytes, which a plain insert leaves alone.
 *
 * ┌──────┬───────────┬──────────┬───────────┬──────────┬────────┐
 * │ salt │ old table │ old size │ new table │ new size │ timers │  u32 each
 * ├──────┴┬─────────┬┴─────────┬┴──────────┬┴─────────┬┴──────┬─┴────┬───────┐
 * │ count │ changes │ rehashed │ pauses:   │ resizing │ bytes │ list │ links │
 * │       │         │ buckets  │ rehashing │          │       │      │       │
 * └───────┴─────────┴──────────┴───────────┴──────────┴───────┴──────┴───────┘
 *
 * There is a new table only during a rehash. A table is the salt followed by one u32 per bucket. The salt is the
 * hash of the key that owns the dict, which lets compaction find the owner of any block.
 */
export const SALT = 0;
export const OLD_TABLE = 4;
export const OLD_SIZE = 8;
export const NEW_TABLE = 12;
export const NEW_SIZE = 16;
/** The root of the tree of the entries' timers, and the bytes that the entries take. The dict's user keeps both. */
export const TIMERS = 20;
export const ENTRY_BYTES = 44;
export const COUNT = 24;
export const CHANGES = 28;
export const REHASHED = 32;
export const REHASH_PAUSES = 36;
export const RESIZE_PAUSES = 40;
/** Which of the shard's lists of unfinished resizes holds this dict. */
export const LIST = 48;
export const LIST_LINKS = 52;
export const DICT_BYTES = LIST_LINKS + LINKS_BYTES;

export type Dict = number & { readonly brand: 'Dict' };

export const FIRST_SIZE = 4;

/** The address of the word that heads the chain of `hash` in a table of `size` buckets. */
export function bucketAt(table: number, size: number, hash: number): number {
  return table + 4 + ((hash & (size - 1)) << 2);
}

/** The length to allocate for a table. */
export function tableLength(size: number): number {
  return 4 + size * 4;
}

/** The smallest table size that holds `entries`. */
export function sizeFor(entries: number): number {
  return entries <= FIRST_SIZE ? FIRST_SIZE : 1 << (32 - Math.clz32(entries - 1));
}
