import { type Entry, NO_ENTRY, valueAt, valueLength } from '../../dict/entry.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { openRange } from '../../keyspace/ranges.js';
import { Refusal } from '../../memory/refusal.js';
import { command } from '../command.js';
import { integerAt } from '../integers.js';
import { MAX_VALUE_BYTES, VALUE_TOO_LONG } from '../limits.js';
import { asString, lengthOf } from '../lookup.js';
import type { Request } from '../request.js';
import { isBackwards, spanOf } from '../spans.js';

/** Writes the last argument at `offset`, and returns the string's length. */
function writeAt(keyspace: Keyspace, found: Entry, args: Request, offset: number): number {
  const { arena } = keyspace;
  const last = args.count - 1;
  const end = offset + args.length(last);
  if (end > MAX_VALUE_BYTES) throw VALUE_TOO_LONG;
  const key = openRange(keyspace, found, args, offset, end);
  if (end > offset) arena.copyIn(valueAt(arena, key) + offset, args.bytes, args.start(last), end - offset);
  return valueLength(arena, key);
}

export const append = command({
  arity: 3,
  syntax: 'key value',
  access: 'write',
  run(keyspace, args, reply) {
    const key = asString(keyspace, keyspace.open(args, 0));
    reply.integer(writeAt(keyspace, key, args, lengthOf(keyspace, key)));
  },
});

export const setrange = command({
  arity: 4,
  syntax: 'key offset value',
  access: 'write',
  run(keyspace, args, reply) {
    const offset = Number(integerAt(args, 1));
    if (offset < 0) throw new Refusal('ERR offset is out of range');
    const key = asString(keyspace, keyspace.open(args, 0));
    reply.integer(args.length(2) === 0 ? lengthOf(keyspace, key) : writeAt(keyspace, key, args, offset));
  },
});

export const getrange = command({
  arity: 4,
  syntax: 'key start end',
  access: 'read',
  run(keyspace, args, reply) {
    const first = integerAt(args, 1);
    const last = integerAt(args, 2);
    const key = asString(keyspace, keyspace.find(args, 0));
    const { start, end } = spanOf(first, last, lengthOf(keyspace, key));
    if (key === NO_ENTRY || start >= end || isBackwards(first, last)) reply.text('');
    else reply.stored(keyspace.view, valueAt(keyspace.view, key) + start, end - start);
  },
});

export const substr = getrange;
