import { DICT_BYTES, type Dict } from '../dict/layout.js';
import { ANCHOR_BYTES } from '../memory/list.js';

/**
 * The start of the arena, from which everything in a shard is reached.
 *
 * ┌───────┬───────────┬────────────┬─────────────┬────────────┬────────┬──────┬───────────┬──────────┬─────────┐
 * │ zeros │ keys dict │ key timers │ hash timers │ timed keys │ window │ main │ rehashing │ deferred │ garbage │
 * └───────┴───────────┴────────────┴─────────────┴────────────┴────────┴──────┴───────────┴──────────┴─────────┘
 *
 * A large buffer starts 16 bytes into a cache line. The dict is placed so that the words that readers load end one
 * line and its count starts the next; otherwise every insert would take the line away from every reader.
 */
export const KEYS = 24 as Dict;
/** Trees of the keys' own deadlines, and of the earliest field deadline in each hash. */
export const KEY_TIMERS = KEYS + DICT_BYTES;
export const HASH_TIMERS = KEY_TIMERS + 4;
export const TIMED_KEYS = HASH_TIMERS + 4;
/** The eviction queues. */
export const WINDOW = TIMED_KEYS + 4;
export const MAIN = WINDOW + ANCHOR_BYTES;
/** Lists of dicts with work left. */
export const REHASHING = MAIN + ANCHOR_BYTES;
export const DEFERRED = REHASHING + ANCHOR_BYTES;
/** The tree of deleted hashes, and the bytes that they hold. */
export const GARBAGE = DEFERRED + ANCHOR_BYTES;
export const GARBAGE_BYTES = GARBAGE + 4;
/** After those: the number of hashes in the tree of HASH_TIMERS. */
export const WATCHED_KEYS = GARBAGE_BYTES + 4;
