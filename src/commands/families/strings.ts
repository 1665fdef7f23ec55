import { type Entry, NO_ENTRY, valueAt, valueLength } from '../../dict/entry.js';
import { KEEP_DEADLINE, kindOf, STRING } from '../../hash/encoding.js';
import { type Keyspace, stringKeyBytes } from '../../keyspace/keyspace.js';
import type { KeyspaceReader } from '../../keyspace/reader.js';
import { Refusal } from '../../memory/refusal.js';
import { command, type Definition } from '../command.js';
import { MILLISECONDS, SECONDS, TIME_OPTIONS, type TimeUnit, toDeadline, unitAt } from '../deadlines.js';
import { addDecimals, MAX_FLOAT_BYTES, parseDecimal } from '../decimals.js';
import { invalidExpireTime, NOT_INTEGER, SYNTAX, wrongArity } from '../errors.js';
import { increment, integerAt, MIN_INT64 } from '../integers.js';
import { asString, lengthOf, storedDecimal, storedInteger } from '../lookup.js';
import { checkRepeatedKeys, UNCHECKED_REPLY_BYTES } from '../repeats.js';
import { ARRAY, type Integer, type Reply } from '../reply.js';
import type { Request } from '../request.js';

function replyValue(keyspace: KeyspaceReader, key: Entry, reply: Reply): void {
  if (key === NO_ENTRY) reply.null();
  else reply.stored(keyspace.view, valueAt(keyspace.view, key), valueLength(keyspace.view, key));
}

function deadlineAt(keyspace: Keyspace, args: Request, index: number, unit: TimeUnit, name: string): Integer {
  const time = integerAt(args, index);
  if (time <= 0) throw invalidExpireTime(name);
  return toDeadline(time, unit, keyspace.now(), name);
}

export const get = command({
  arity: 2,
  syntax: 'key',
  access: 'read',
  run(keyspace, args, reply) {
    replyValue(keyspace, asString(keyspace, keyspace.find(args, 0)), reply);
  },
});

export const mget = command({
  arity: -2,
  syntax: 'key ...',
  access: 'read',
  keys: 'all',
  merge: 'byKey',
  run(keyspace, args, reply) {
    reply.aggregate(ARRAY, args.count);
    for (let i = 0, start = reply.end, checked = false; i < args.count; i++) {
      if (!checked && reply.end - start > UNCHECKED_REPLY_BYTES) {
        checkRepeatedKeys(keyspace, args);
        checked = true;
      }
      const key = keyspace.find(args, i);
      replyValue(keyspace, key !== NO_ENTRY && kindOf(keyspace.view, key) === STRING ? key : NO_ENTRY, reply);
    }
  },
});

export const strlen = command({
  arity: 2,
  syntax: 'key',
  access: 'read',
  run(keyspace, args, reply) {
    reply.integer(lengthOf(keyspace, asString(keyspace, keyspace.find(args, 0))));
  },
});

export const set = command({
  arity: -3,
  syntax: `key value [NX | XX] [GET] [${TIME_OPTIONS} | KEEPTTL]`,
  access: 'write',
  run(keyspace, args, reply) {
    let mustExist: boolean | undefined;
    let unit: TimeUnit | undefined;
    let timeAt = 0;
    let keep = false;
    let getting = false;
    for (let at = 2; at < args.count; at++) {
      const named = unitAt(args, at);
      if (named && !keep && (unit ?? named) === named && at + 1 < args.count) {
        unit = named;
        timeAt = ++at;
      } else if (args.is(at, 'nx') && mustExist !== true) mustExist = false;
      else if (args.is(at, 'xx') && mustExist !== false) mustExist = true;
      else if (args.is(at, 'keepttl') && !unit) keep = true;
      else if (args.is(at, 'get')) getting = true;
      else throw SYNTAX;
    }
    const deadline = unit ? deadlineAt(keyspace, args, timeAt, unit, 'set') : 0;
    const key = keyspace.open(args, 0);
    if (getting) replyValue(keyspace, asString(keyspace, key), reply);
    if (mustExist === (key === NO_ENTRY)) {
      if (!getting) reply.null();
      return;
    }
    if (!unit || deadline >= keyspace.now()) keyspace.setString(key, args, 0, 1, keep ? KEEP_DEADLINE : deadline);
    else if (key !== NO_ENTRY) keyspace.remove(key);
    if (!getting) reply.ok();
  },
});

export const setnx = command({
  arity: 3,
  syntax: 'key value',
  access: 'write',
  run(keyspace, args, reply) {
    const missing = keyspace.open(args, 0) === NO_ENTRY;
    if (missing) keyspace.setString(NO_ENTRY, args, 0, 1, 0);
    reply.integer(missing ? 1 : 0);
  },
});

function settingFor(name: string, unit: TimeUnit): Definition {
  return command({
    arity: 4,
    syntax: `key ${unit.label} value`,
    access: 'write',
    run(keyspace, args, reply) {
      const deadline = deadlineAt(keyspace, args, 1, unit, name);
      keyspace.setString(keyspace.open(args, 0), args, 0, 2, deadline);
      reply.ok();
    },
  });
}

export const setex = settingFor('setex', SECONDS);
export const psetex = settingFor('psetex', MILLISECONDS);

/** Every shard finds room for all its pairs first, so that none is refused or evicts an earlier one. */
function setPairs(keyspaceOf: (index: number) => Keyspace, args: Request): void {
  const keyspaces: Keyspace[] = [];
  const needs = new Map<Keyspace, number>();
  for (let i = 0; i < args.count; i += 2) {
    const keyspace = keyspaceOf(i);
    keyspaces.push(keyspace);
    needs.set(keyspace, (needs.get(keyspace) ?? 0) + stringKeyBytes(false, args.length(i), args.length(i + 1)));
  }
  for (const [keyspace, bytes] of needs) {
    keyspace.reserve(bytes, NO_ENTRY, 0);
    keyspace.room.holdPromise();
  }
  for (let i = 0; i < args.count; i += 2)
    keyspaces[i >> 1].setString(keyspaces[i >> 1].open(args, i), args, i, i + 1, 0);
}

export const mset = command({
  arity: -3,
  syntax: 'key value ...',
  access: 'write',
  keys: 'pairs',
  merge: 'first',
  across(keyspaceOf, args, reply) {
    if ((args.count & 1) === 1) throw wrongArity('mset');
    setPairs(keyspaceOf, args);
    reply.ok();
  },
});

export const msetnx = command({
  arity: -3,
  syntax: 'key value ...',
  access: 'write',
  keys: 'pairs',
  across(keyspaceOf, args, reply) {
    if ((args.count & 1) === 1) throw wrongArity('msetnx');
    for (let i = 0; i < args.count; i += 2) {
      if (keyspaceOf(i).open(args, i) === NO_ENTRY) continue;
      reply.integer(0);
      return;
    }
    setPairs(keyspaceOf, args);
    reply.integer(1);
  },
});

export const getset = command({
  arity: 3,
  syntax: 'key value',
  access: 'write',
  run(keyspace, args, reply) {
    const key = asString(keyspace, keyspace.open(args, 0));
    replyValue(keyspace, key, reply);
    keyspace.setString(key, args, 0, 1, 0);
  },
});

export const getdel = command({
  arity: 2,
  syntax: 'key',
  access: 'write',
  run(keyspace, args, reply) {
    const key = asString(keyspace, keyspace.open(args, 0));
    replyValue(keyspace, key, reply);
    if (key !== NO_ENTRY) keyspace.remove(key);
  },
});

export const getex = command({
  arity: -2,
  syntax: `key [${TIME_OPTIONS} | PERSIST]`,
  access: 'write',
  run(keyspace, args, reply) {
    let unit: TimeUnit | undefined;
    let timeAt = 0;
    let persist = false;
    for (let at = 1; at < args.count; at++) {
      const named = unitAt(args, at);
      if (named && !persist && (unit ?? named) === named && at + 1 < args.count) {
        unit = named;
        timeAt = ++at;
      } else if (args.is(at, 'persist') && !unit) persist = true;
      else throw SYNTAX;
    }
    const key = asString(keyspace, keyspace.open(args, 0));
    replyValue(keyspace, key, reply);
    if (key === NO_ENTRY || !(unit || persist)) return;
    const deadline = unit ? deadlineAt(keyspace, args, timeAt, unit, 'getex') : 0;
    if (unit && deadline <= keyspace.now()) keyspace.remove(key);
    else keyspace.setDeadline(key, deadline);
  },
});

function counting(arity: number, amount: (args: Request) => Integer): Definition {
  return command({
    arity,
    syntax: arity === 2 ? 'key' : 'key integer',
    access: 'write',
    run(keyspace, args, reply) {
      const by = amount(args);
      const view = keyspace.view;
      const key = asString(keyspace, keyspace.open(args, 0));
      const old = key === NO_ENTRY ? 0 : storedInteger(keyspace, valueAt(view, key), valueLength(view, key));
      if (old === undefined) throw NOT_INTEGER;
      const result = increment(old, by, args);
      args.addText(String(result));
      keyspace.setString(key, args, 0, args.count - 1, KEEP_DEADLINE);
      reply.integer(result);
    },
  });
}

export const incr = counting(2, () => 1);
export const decr = counting(2, () => -1);
export const incrby = counting(3, (args) => integerAt(args, 1));
export const decrby = counting(3, (args) => {
  const amount = integerAt(args, 1);
  if (amount === MIN_INT64) throw new Refusal('ERR decrement would overflow');
  return -amount;
});

export const incrbyfloat = command({
  arity: 3,
  syntax: 'key number',
  access: 'write',
  run(keyspace, args, reply) {
    const view = keyspace.view;
    const key = asString(keyspace, keyspace.open(args, 0));
    const old =
      key === NO_ENTRY ? parseDecimal('0') : storedDecimal(keyspace, valueAt(view, key), valueLength(view, key));
    const by = args.length(1) > MAX_FLOAT_BYTES ? undefined : parseDecimal(args.text(1));
    if (old === undefined || by === undefined) throw new Refusal('ERR value is not a valid float');
    const result = addDecimals(old, by);
    if (result === undefined) throw new Refusal('ERR increment would produce NaN or Infinity');
    args.addText(result);
    keyspace.setString(key, args, 0, args.count - 1, KEEP_DEADLINE);
    reply.text(result);
  },
});
