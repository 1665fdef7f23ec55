import { NO_ENTRY, nameAt, nameLength } from '../../dict/entry.js';
import { kindOf, STRING } from '../../hash/encoding.js';
import { Refusal } from '../../memory/refusal.js';
import { command } from '../command.js';
import { SYNTAX } from '../errors.js';
import { Glob } from '../glob.js';
import { integerAt, parseInteger } from '../integers.js';
import { asHash } from '../lookup.js';
import { ARRAY, Reply } from '../reply.js';
import type { Request } from '../request.js';

interface ScanOptions {
  count: number;
  glob: Glob | undefined;
  /** The slice that names a type, or 0. */
  typeAt: number;
  values: boolean;
}

/** A sparse table may take this many steps for each entry asked for. */
const STEPS_PER_ENTRY = 10;

/** The cursor comes first in the reply but is known last, so the members wait here. */
const members = new Reply();

function cursorAt(args: Request, index: number): bigint {
  const text = args.excerpt(index);
  // Redis refuses a plain negative integer, and hands anything else to C's strtoull, which wraps around.
  const digits = /^[ \t-\r]*[+-]?(\d+)$/.exec(text)?.[1];
  if (digits === undefined || BigInt(digits) >= 2n ** 64n || (parseInteger(args, index) ?? 0) < 0) {
    throw new Refusal('ERR invalid cursor');
  }
  return BigInt.asUintN(64, BigInt(text));
}

function optionsFrom(args: Request, first: number, ofKeys: boolean): ScanOptions {
  const options: ScanOptions = { count: 10, glob: undefined, typeAt: 0, values: true };
  for (let at = first; at < args.count; at++) {
    const hasValue = at + 1 < args.count;
    if (hasValue && args.is(at, 'count')) options.count = Number(integerAt(args, ++at));
    else if (hasValue && args.is(at, 'match')) options.glob = Glob.fromSlice(args, ++at);
    else if (hasValue && ofKeys && args.is(at, 'type')) options.typeAt = ++at;
    else if (!args.is(at, 'novalues')) throw SYNTAX;
    else if (ofKeys) throw new Refusal('ERR NOVALUES option can only be used in HSCAN');
    else options.values = false;
    if (options.count < 1) throw SYNTAX;
  }
  return options;
}

/** Takes steps until about `count` entries were seen, and returns the cursor. */
function scanFrom(start: bigint, count: number, step: (cursor: number) => number, seen: () => number): number {
  let cursor = Number(BigInt.asUintN(31, start));
  let steps = count * STEPS_PER_ENTRY;
  members.clear();
  do cursor = step(cursor);
  while (cursor !== 0 && --steps > 0 && seen() < count);
  return cursor;
}

function replyPage(reply: Reply, cursor: number, count: number): void {
  reply.aggregate(ARRAY, 2);
  reply.text(String(cursor));
  reply.aggregate(ARRAY, count);
  reply.append(members, 0, count === 0 ? 0 : members.end);
}

/** The shards are scanned in turn. A cursor is the shard's own cursor times the number of shards, plus the shard. */
export const scan = command({
  arity: -2,
  syntax: 'cursor [MATCH pattern] [COUNT count] [TYPE type]',
  access: 'read',
  keys: 'none',
  shard: (args, shardCount) => Number(cursorAt(args, 0) % BigInt(shardCount)),
  run(keyspace, args, reply) {
    const view = keyspace.view;
    const { index, shardCount } = keyspace.memory.buffers;
    const start = cursorAt(args, 0) / BigInt(shardCount);
    const { count, glob, typeAt } = optionsFrom(args, 1, true);
    let seen = 0;
    let given = 0;
    const step = (from: number): number =>
      keyspace.scan(from, (key) => {
        seen++;
        if (typeAt !== 0 && !args.is(typeAt, kindOf(view, key) === STRING ? 'string' : 'hash')) return;
        if (glob && !glob.matchesStored(view, nameAt(view, key), nameLength(view, key))) return;
        members.stored(view, nameAt(view, key), nameLength(view, key));
        given++;
      });
    const cursor = scanFrom(start, count, step, () => seen);
    replyPage(reply, cursor === 0 ? (index + 1) % shardCount : cursor * shardCount + index, given);
  },
});

export const hscan = command({
  arity: -3,
  syntax: 'key cursor [MATCH pattern] [COUNT count] [NOVALUES]',
  access: 'read',
  run(keyspace, args, reply) {
    const view = keyspace.view;
    const start = cursorAt(args, 1);
    const key = asHash(keyspace, keyspace.find(args, 0));
    if (key === NO_ENTRY) {
      replyPage(reply, 0, 0);
      return;
    }
    const { count, glob, values } = optionsFrom(args, 2, false);
    let seen = 0;
    let given = 0;
    const step = (from: number): number =>
      keyspace.hashes.scan(key, from, (field) => {
        seen++;
        if (glob && !glob.matchesStored(view, field.nameAt, field.nameLength)) return;
        members.stored(view, field.nameAt, field.nameLength);
        if (values) members.stored(view, field.valueAt, field.valueLength);
        given += values ? 2 : 1;
      });
    const cursor = scanFrom(start, count, step, () => seen);
    replyPage(reply, cursor, given);
  },
});
