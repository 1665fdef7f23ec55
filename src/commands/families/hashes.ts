import { NO_ENTRY } from '../../dict/entry.js';
import { type Field, KEEP_DEADLINE } from '../../hash/encoding.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import type { KeyspaceReader } from '../../keyspace/reader.js';
import { Refusal } from '../../memory/refusal.js';
import { command, type Definition } from '../command.js';
import { addDecimals, MAX_FLOAT_BYTES, parseDecimal } from '../decimals.js';
import { SYNTAX, wrongArity } from '../errors.js';
import { increment, integerAt, MAX_INT64, MIN_INT64 } from '../integers.js';
import { asHash, hasField, replyField, storedDecimal, storedInteger } from '../lookup.js';
import { checkRepeatedFields, MAX_REPEATED_BYTES, TOO_REPETITIVE, UNCHECKED_REPLY_BYTES } from '../repeats.js';
import { ARRAY, MAP, PAIRS, type Reply, TOKEN_BYTES } from '../reply.js';
import type { Request } from '../request.js';

function setPairs(keyspace: Keyspace, args: Request, name: string): number {
  if ((args.count & 1) === 0) throw wrongArity(name);
  return keyspace.hashes.set(asHash(keyspace, keyspace.open(args, 0)), args, 1, 0);
}

export const hset = command({
  arity: -4,
  syntax: 'key field value ...',
  access: 'write',
  run(keyspace, args, reply) {
    reply.integer(setPairs(keyspace, args, 'hset'));
  },
});

export const hmset = command({
  arity: -4,
  syntax: 'key field value ...',
  access: 'write',
  run(keyspace, args, reply) {
    setPairs(keyspace, args, 'hmset');
    reply.ok();
  },
});

export const hsetnx = command({
  arity: 4,
  syntax: 'key field value',
  access: 'write',
  run(keyspace, args, reply) {
    const key = asHash(keyspace, keyspace.open(args, 0));
    reply.integer(hasField(keyspace, key, args, 1) ? 0 : keyspace.hashes.set(key, args, 1, 0));
  },
});

export const hget = command({
  arity: 3,
  syntax: 'key field',
  access: 'read',
  run(keyspace, args, reply) {
    replyField(keyspace, asHash(keyspace, keyspace.find(args, 0)), args, 1, reply);
  },
});

export const hmget = command({
  arity: -3,
  syntax: 'key field ...',
  access: 'read',
  run(keyspace, args, reply) {
    const key = asHash(keyspace, keyspace.find(args, 0));
    reply.aggregate(ARRAY, args.count - 1);
    for (let i = 1, start = reply.end, checked = false; i < args.count; i++) {
      if (!checked && reply.end - start > UNCHECKED_REPLY_BYTES) {
        checkRepeatedFields(keyspace, key, args, 1);
        checked = true;
      }
      replyField(keyspace, key, args, i, reply);
    }
  },
});

function writeField(keyspace: KeyspaceReader, field: Field, names: boolean, values: boolean, reply: Reply): void {
  if (names) reply.stored(keyspace.view, field.nameAt, field.nameLength);
  if (values) reply.stored(keyspace.view, field.valueAt, field.valueLength);
}

function listing(names: boolean, values: boolean): Definition {
  return command({
    arity: 2,
    syntax: 'key',
    access: 'read',
    run(keyspace, args, reply) {
      const key = asHash(keyspace, keyspace.find(args, 0));
      const list = reply.aggregate(names && values ? MAP : ARRAY);
      if (key === NO_ENTRY) return;
      let count = 0;
      keyspace.hashes.forEach(key, (field) => {
        writeField(keyspace, field, names, values, reply);
        count++;
      });
      reply.setSize(list, count);
    },
  });
}

export const hgetall = listing(true, true);
export const hkeys = listing(true, false);
export const hvals = listing(false, true);

export const hexists = command({
  arity: 3,
  syntax: 'key field',
  access: 'read',
  run(keyspace, args, reply) {
    reply.integer(hasField(keyspace, asHash(keyspace, keyspace.find(args, 0)), args, 1) ? 1 : 0);
  },
});

export const hlen = command({
  arity: 2,
  syntax: 'key',
  access: 'read',
  run(keyspace, args, reply) {
    const key = asHash(keyspace, keyspace.find(args, 0));
    reply.integer(key === NO_ENTRY ? 0 : keyspace.hashes.count(key));
  },
});

export const hstrlen = command({
  arity: 3,
  syntax: 'key field',
  access: 'read',
  run(keyspace, args, reply) {
    const key = asHash(keyspace, keyspace.find(args, 0));
    reply.integer(hasField(keyspace, key, args, 1) ? keyspace.hashes.field.valueLength : 0);
  },
});

export const hdel = command({
  arity: -3,
  syntax: 'key field ...',
  access: 'write',
  run(keyspace, args, reply) {
    const key = asHash(keyspace, keyspace.open(args, 0));
    let removed = 0;
    for (let i = 1; i < args.count; i++) {
      if (!hasField(keyspace, key, args, i)) continue;
      keyspace.hashes.remove(key);
      removed++;
    }
    if (removed > 0) keyspace.hashes.finish(key);
    reply.integer(removed);
  },
});

export const hincrby = command({
  arity: 4,
  syntax: 'key field integer',
  access: 'write',
  run(keyspace, args, reply) {
    const by = integerAt(args, 2);
    const key = asHash(keyspace, keyspace.open(args, 0));
    const field = keyspace.hashes.field;
    const old = hasField(keyspace, key, args, 1) ? storedInteger(keyspace, field.valueAt, field.valueLength) : 0;
    if (old === undefined) throw new Refusal('ERR hash value is not an integer');
    const result = increment(old, by, args);
    args.replace(2, String(result));
    keyspace.hashes.set(key, args, 1, KEEP_DEADLINE);
    reply.integer(result);
  },
});

export const hincrbyfloat = command({
  arity: 4,
  syntax: 'key field number',
  access: 'write',
  run(keyspace, args, reply) {
    const by = args.length(2) > MAX_FLOAT_BYTES ? undefined : parseDecimal(args.text(2));
    if (by === undefined) throw new Refusal('ERR value is not a valid float');
    if (by === 'infinite') throw new Refusal('ERR value is NaN or Infinity');
    const key = asHash(keyspace, keyspace.open(args, 0));
    const { field } = keyspace.hashes;
    const old = hasField(keyspace, key, args, 1)
      ? storedDecimal(keyspace, field.valueAt, field.valueLength)
      : parseDecimal('0');
    if (old === undefined) throw new Refusal('ERR hash value is not a float');
    const result = addDecimals(old, by);
    if (result === undefined) throw new Refusal('ERR increment would produce NaN or Infinity');
    args.replace(2, result);
    keyspace.hashes.set(key, args, 1, KEEP_DEADLINE);
    reply.text(result);
  },
});

export const hrandfield = command({
  arity: -2,
  syntax: 'key [count [WITHVALUES]]',
  access: 'read',
  run(keyspace, args, reply) {
    const count = args.count === 1 ? 1 : integerAt(args, 1);
    if (count === MIN_INT64) {
      throw new Refusal(`ERR value is out of range, value must between ${-MAX_INT64} and ${MAX_INT64}`);
    }
    const values = args.count === 3 && args.is(2, 'withvalues');
    if (args.count > 2 && !values) throw SYNTAX;
    if (values && (count > MAX_INT64 / 2n || count < -MAX_INT64 / 2n)) throw new Refusal('ERR value is out of range');
    const key = asHash(keyspace, keyspace.find(args, 0));
    const list = args.count === 1 ? -1 : reply.aggregate(values ? PAIRS : ARRAY);
    if (key === NO_ENTRY) {
      if (list < 0) reply.null();
      return;
    }
    // Only a negative count repeats fields. What passes the size of the whole hash is taken to be repeats.
    const mostBytes = count < 0 ? MAX_REPEATED_BYTES + keyspace.bytesOf(key) : Number.POSITIVE_INFINITY;
    if (-Number(count) * TOKEN_BYTES > mostBytes) throw TOO_REPETITIVE;
    let given = 0;
    keyspace.hashes.sample(key, Math.abs(Number(count)), count > 0, keyspace.random, (field) => {
      writeField(keyspace, field, true, values, reply);
      if (reply.end - list > mostBytes) throw TOO_REPETITIVE;
      given++;
    });
    if (list >= 0) reply.setSize(list, given);
  },
});
