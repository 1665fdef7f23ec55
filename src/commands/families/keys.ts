import { type Entry, NO_ENTRY, nameAt, nameLength, valueAt, valueLength } from '../../dict/entry.js';
import { KIND_NAMES, kindOf, STRING } from '../../hash/encoding.js';
import type { KeyspaceReader } from '../../keyspace/reader.js';
import { command, type Definition } from '../command.js';
import { SYNTAX } from '../errors.js';
import { Glob } from '../glob.js';
import { integerAt } from '../integers.js';
import { storedInteger } from '../lookup.js';
import { ARRAY, SIMPLE } from '../reply.js';

/** Redis calls a string up to this long `embstr`. shardict stores all strings alike, and only reports the names. */
const EMBEDDED_BYTES = 44;

export const del = command({
  arity: -2,
  syntax: 'key ...',
  access: 'write',
  keys: 'all',
  merge: 'sum',
  run(keyspace, args, reply) {
    let removed = 0;
    for (let i = 0; i < args.count; i++) {
      const key = keyspace.open(args, i);
      if (key === NO_ENTRY) continue;
      keyspace.remove(key);
      removed++;
    }
    reply.integer(removed);
  },
});

export const unlink = del;

function counting(lookup: 'peek' | 'find'): Definition {
  return command({
    arity: -2,
    syntax: 'key ...',
    access: 'read',
    keys: 'all',
    merge: 'sum',
    run(keyspace, args, reply) {
      let found = 0;
      for (let i = 0; i < args.count; i++) if (keyspace[lookup](args, i) !== NO_ENTRY) found++;
      reply.integer(found);
    },
  });
}

export const exists = counting('peek');
export const touch = counting('find');

export const type = command({
  arity: 2,
  syntax: 'key',
  access: 'read',
  run(keyspace, args, reply) {
    const key = keyspace.peek(args, 0);
    if (key === NO_ENTRY) reply.text('none', SIMPLE);
    else reply.text(kindOf(keyspace.view, key) === STRING ? 'string' : 'hash', SIMPLE);
  },
});

export const keys = command({
  arity: 2,
  syntax: 'pattern',
  access: 'read',
  keys: 'none',
  merge: 'concat',
  run(keyspace, args, reply) {
    const view = keyspace.view;
    const glob = Glob.fromSlice(args, 0);
    const list = reply.aggregate(ARRAY);
    let count = 0;
    keyspace.forEach((key) => {
      if (!glob.matchesStored(view, nameAt(view, key), nameLength(view, key))) return;
      reply.stored(view, nameAt(view, key), nameLength(view, key));
      count++;
    });
    reply.setSize(list, count);
  },
});

export const randomkey = command({
  arity: 1,
  access: 'read',
  keys: 'none',
  merge: 'any',
  run(keyspace, _args, reply) {
    const key = keyspace.sample();
    if (key === NO_ENTRY) reply.null();
    else reply.stored(keyspace.view, nameAt(keyspace.view, key), nameLength(keyspace.view, key));
  },
});

export const dbsize = command({
  arity: 1,
  access: 'read',
  keys: 'none',
  merge: 'sum',
  run(keyspace, _args, reply) {
    reply.integer(keyspace.count());
  },
});

export const flushall = command({
  arity: -1,
  syntax: '[SYNC | ASYNC]',
  access: 'write',
  keys: 'none',
  merge: 'first',
  run(keyspace, args, reply) {
    if (args.count > (args.is(0, 'sync') || args.is(0, 'async') ? 1 : 0)) throw SYNTAX;
    keyspace.flush();
    reply.ok();
  },
});

export const flushdb = flushall;

function encodingName(keyspace: KeyspaceReader, key: Entry): string {
  const view = keyspace.view;
  if (kindOf(view, key) !== STRING) return KIND_NAMES[kindOf(view, key)];
  if (storedInteger(keyspace, valueAt(view, key), valueLength(view, key)) !== undefined) return 'int';
  return valueLength(view, key) <= EMBEDDED_BYTES ? 'embstr' : 'raw';
}

export const object_encoding = command({
  arity: 3,
  syntax: 'key',
  access: 'read',
  run(keyspace, args, reply) {
    const key = keyspace.peek(args, 0);
    if (key === NO_ENTRY) reply.null();
    else reply.text(encodingName(keyspace, key));
  },
});

export const memory_usage = command({
  arity: -3,
  syntax: 'key [SAMPLES count]',
  access: 'read',
  run(keyspace, args, reply) {
    // The figure is exact, so SAMPLES is only checked.
    for (let at = 1; at < args.count; at += 2) {
      if (!args.is(at, 'samples') || at + 1 === args.count || integerAt(args, at + 1) < 0) throw SYNTAX;
    }
    const key = keyspace.peek(args, 0);
    if (key === NO_ENTRY) reply.null();
    else reply.integer(keyspace.memory.charged(keyspace.bytesOf(key)));
  },
});
