// What WATCH is made of. A stamp stands for one state of a key, and the transaction hands it back to be checked.

import { NO_ENTRY } from '../../dict/entry.js';
import { kindOf, STRING } from '../../hash/encoding.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { command } from '../command.js';
import { parseInteger } from '../integers.js';
import { ARRAY } from '../reply.js';
import type { Request } from '../request.js';

/** A token has 30 bits, so this much fits beside it in a safe integer. */
const SIZES = 2 ** 23;

/** Expiry and FLUSHALL take a key or a field away without a write, so a stamp also says how much of the key is there. */
function stampOf(keyspace: Keyspace, args: Request, index: number, token: number): number {
  const key = keyspace.peek(args, index);
  if (key === NO_ENTRY) return token * SIZES;
  const fields = kindOf(keyspace.view, key) === STRING ? 0 : keyspace.hashes.count(key);
  return token * SIZES + 1 + (fields % (SIZES - 1));
}

/** Gives a stamp for each key. */
export const watch_begin = command({
  arity: -3,
  access: 'write',
  keys: 'all',
  merge: 'byKey',
  internal: true,
  run(keyspace, args, reply) {
    // Reclaiming an expired key later would look like a change.
    for (let i = 0; i < args.count; i++) keyspace.reclaim(args, i);
    keyspace.watches.voidChanged();
    reply.aggregate(ARRAY, args.count);
    for (let i = 0; i < args.count; i++) {
      reply.integer(stampOf(keyspace, args, i, keyspace.watches.begin(keyspace.hashOfKey(args, i))));
    }
    keyspace.hits = keyspace.misses = 0;
  },
});

/** Takes keys and their stamps, and counts the keys that have changed. */
export const watch_check = command({
  arity: -4,
  access: 'write',
  keys: 'pairs',
  merge: 'sum',
  internal: true,
  run(keyspace, args, reply) {
    let changed = 0;
    for (let i = 0; i < args.count; i += 2) {
      const token = keyspace.watches.tokenOf(keyspace.hashOfKey(args, i));
      if (stampOf(keyspace, args, i, token) !== parseInteger(args, i + 1)) changed++;
    }
    keyspace.hits = keyspace.misses = 0;
    reply.integer(changed);
  },
});
