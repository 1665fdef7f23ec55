import { NO_ENTRY, valueAt } from '../../dict/entry.js';
import { openRange } from '../../keyspace/ranges.js';
import { Refusal } from '../../memory/refusal.js';
import { countBits, findBit } from '../bitmaps.js';
import { command } from '../command.js';
import { SYNTAX } from '../errors.js';
import { integerAt } from '../integers.js';
import { MAX_VALUE_BYTES, VALUE_TOO_LONG } from '../limits.js';
import { asString, lengthOf } from '../lookup.js';
import type { Integer } from '../reply.js';
import type { Request } from '../request.js';
import { isBackwards, type Span, spanOf } from '../spans.js';

const BAD_OFFSET = new Refusal('ERR bit offset is not an integer or out of range');
const BAD_BIT = new Refusal('ERR bit is not an integer or out of range');

function offsetAt(args: Request, index: number): number {
  const offset = Number(integerAt(args, index, BAD_OFFSET));
  if (offset < 0 || offset >= 2 ** 32) throw BAD_OFFSET;
  return offset;
}

/** The bits that one position stands for: 8, unless the last argument is there and says BIT. */
function unitAt(args: Request, index: number): number {
  if (index >= args.count || args.is(index, 'byte')) return 8;
  if (args.is(index, 'bit')) return 1;
  throw SYNTAX;
}

function bitSpan(first: Integer, last: Integer, unitBits: number, bytes: number): Span {
  const { start, end } = spanOf(first, last, (bytes * 8) / unitBits);
  return { start: start * unitBits, end: end * unitBits };
}

export const getbit = command({
  arity: 3,
  syntax: 'key offset',
  access: 'read',
  run(keyspace, args, reply) {
    const { view } = keyspace;
    const offset = offsetAt(args, 1);
    const key = asString(keyspace, keyspace.find(args, 0));
    const byte = offset >>> 3 < lengthOf(keyspace, key) ? view.byte(valueAt(view, key) + (offset >>> 3)) : 0;
    reply.integer((byte >> (7 - (offset & 7))) & 1);
  },
});

export const setbit = command({
  arity: 4,
  syntax: 'key offset 0 | 1',
  access: 'write',
  run(keyspace, args, reply) {
    const { arena } = keyspace;
    const offset = offsetAt(args, 1);
    const bit = integerAt(args, 2, BAD_BIT);
    if (bit !== 0 && bit !== 1) throw BAD_BIT;
    const found = asString(keyspace, keyspace.open(args, 0));
    const length = (offset >>> 3) + 1;
    if (length > MAX_VALUE_BYTES) throw VALUE_TOO_LONG;
    const at = valueAt(arena, openRange(keyspace, found, args, length, length)) + length - 1;
    const mask = 0x80 >> (offset & 7);
    const old = arena.byte(at);
    arena.setByte(at, bit === 1 ? old | mask : old & ~mask);
    reply.integer((old & mask) === 0 ? 0 : 1);
  },
});

export const bitcount = command({
  arity: -2,
  syntax: 'key [start end [BYTE | BIT]]',
  access: 'read',
  run(keyspace, args, reply) {
    if (args.count === 2 || args.count > 4) throw SYNTAX;
    const first = args.count > 1 ? integerAt(args, 1) : 0;
    const last = args.count > 1 ? integerAt(args, 2) : -1;
    const unitBits = unitAt(args, 3);
    const key = asString(keyspace, keyspace.find(args, 0));
    const span = bitSpan(first, last, unitBits, lengthOf(keyspace, key));
    const isEmpty = span.start >= span.end || isBackwards(first, last);
    reply.integer(isEmpty ? 0 : countBits(keyspace.view, valueAt(keyspace.view, key), span));
  },
});

export const bitpos = command({
  arity: -3,
  syntax: 'key 0 | 1 [start [end [BYTE | BIT]]]',
  access: 'read',
  run(keyspace, args, reply) {
    const bit = integerAt(args, 1);
    if (bit !== 0 && bit !== 1) throw new Refusal('ERR The bit argument must be 1 or 0.');
    if (args.count > 5) throw SYNTAX;
    const first = args.count > 2 ? integerAt(args, 2) : 0;
    const unitBits = unitAt(args, 4);
    const hasEnd = args.count > 3;
    const last = hasEnd ? integerAt(args, 3) : -1;
    const key = asString(keyspace, keyspace.find(args, 0));
    const span = bitSpan(first, last, unitBits, lengthOf(keyspace, key));
    if (span.start >= span.end) {
      reply.integer(key === NO_ENTRY && bit === 0 ? 0 : -1);
      return;
    }
    const position = findBit(keyspace.view, valueAt(keyspace.view, key), span, bit);
    // With no end given, a string counts as followed by zeros.
    reply.integer(position < 0 && bit === 0 && !hasEnd ? span.end : position);
  },
});
