import { type Entry, NO_ENTRY } from '../../dict/entry.js';
import { HASHTABLE, KEEP_DEADLINE, kindOf } from '../../hash/encoding.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { Refusal } from '../../memory/refusal.js';
import { command, type Definition } from '../command.js';
import {
  conditionAt,
  conditionsHold,
  fromDeadline,
  MILLISECONDS,
  SECONDS,
  TIME_OPTIONS,
  type TimeUnit,
  toDeadline,
  UNIX_MILLISECONDS,
  UNIX_SECONDS,
  unitAt,
} from '../deadlines.js';
import { invalidExpireTime, quoting, wrongArity } from '../errors.js';
import { integerAt, parseInteger } from '../integers.js';
import { asHash, hasField, replyField } from '../lookup.js';
import { checkRepeatedFields } from '../repeats.js';
import { ARRAY } from '../reply.js';
import type { Request } from '../request.js';

const NO_FIELD = -2;
const NO_DEADLINE = -1;
/** A field's deadline has 48 bits, but Redis takes only 46 of them, and must be able to load our snapshots. */
const LATEST_DEADLINE = 2 ** 46 - 1;

const FIELDS_MISSING = new Refusal('ERR Mandatory argument FIELDS is missing or not at the right position');
const COUNT_NOT_POSITIVE = new Refusal('ERR Number of fields must be a positive integer');
const EXPIRE_COUNT_NOT_POSITIVE = new Refusal('ERR Parameter `numFields` should be greater than 0');
const SET_COUNT_NOT_POSITIVE = new Refusal('ERR invalid number of fields');
const SET_COUNT_MISMATCH = wrongArity('hsetex');
const COUNT_MISMATCH = new Refusal('ERR The `numfields` parameter must match the number of arguments');

/** Checks `FIELDS n` at slice `at`, and returns the index of the first field. */
function fieldsAfter(args: Request, at: number, notPositive: Refusal, mismatch = COUNT_MISMATCH, width = 1): number {
  if (!args.is(at, 'fields')) throw FIELDS_MISSING;
  const count = at + 1 < args.count ? parseInteger(args, at + 1) : undefined;
  if (count === undefined || count < 1) throw notPositive;
  if (Number(count) * width !== args.count - at - 2) throw mismatch;
  return at + 2;
}

function deadlineAt(keyspace: Keyspace, args: Request, index: number, unit: TimeUnit, name: string): number {
  const time = integerAt(args, index);
  if (time < 0) throw new Refusal('ERR invalid expire time, must be >= 0');
  const deadline = toDeadline(time, unit, keyspace.now(), name);
  if (deadline > LATEST_DEADLINE) throw invalidExpireTime(name);
  return Number(deadline);
}

/** Gives the field last found a deadline, or removes it if that has passed. Returns HEXPIRE's code for which. */
function expireField(keyspace: Keyspace, key: Entry, deadline: number): number {
  if (deadline <= keyspace.now()) {
    keyspace.hashes.remove(key);
    return 2;
  }
  keyspace.hashes.setDeadline(key, deadline);
  return 1;
}

function expiring(name: string, unit: TimeUnit): Definition {
  return command({
    arity: -6,
    syntax: `key ${unit.label} [NX | XX | GT | LT] FIELDS count field ...`,
    access: 'write',
    run(keyspace, args, reply) {
      const hashes = keyspace.hashes;
      let key = asHash(keyspace, keyspace.open(args, 0));
      const deadline = deadlineAt(keyspace, args, 1, unit, name);
      const condition = conditionAt(args, 2);
      const first = fieldsAfter(args, condition === 0 ? 2 : 3, EXPIRE_COUNT_NOT_POSITIVE);
      if (key !== NO_ENTRY) key = hashes.prepareDeadlines(key, args, deadline > keyspace.now() ? first : args.count);
      reply.aggregate(ARRAY, args.count - first);
      for (let i = first; i < args.count; i++) {
        if (!hasField(keyspace, key, args, i)) reply.integer(NO_FIELD);
        else if (!conditionsHold(condition, hashes.field.deadline, deadline)) reply.integer(0);
        else reply.integer(expireField(keyspace, key, deadline));
      }
      if (key !== NO_ENTRY) hashes.finish(key);
    },
  });
}

export const hexpire = expiring('hexpire', SECONDS);
export const hpexpire = expiring('hpexpire', MILLISECONDS);
export const hexpireat = expiring('hexpireat', UNIX_SECONDS);
export const hpexpireat = expiring('hpexpireat', UNIX_MILLISECONDS);

function reporting(unit: TimeUnit): Definition {
  return command({
    arity: -5,
    syntax: 'key FIELDS count field ...',
    access: 'read',
    run(keyspace, args, reply) {
      const key = asHash(keyspace, keyspace.find(args, 0));
      const first = fieldsAfter(args, 1, COUNT_NOT_POSITIVE);
      const field = keyspace.hashes.field;
      reply.aggregate(ARRAY, args.count - first);
      for (let i = first; i < args.count; i++) {
        if (!hasField(keyspace, key, args, i)) reply.integer(NO_FIELD);
        else if (field.deadline === 0) reply.integer(NO_DEADLINE);
        else reply.integer(fromDeadline(field.deadline, unit, keyspace.now(), 999));
      }
    },
  });
}

export const httl = reporting(SECONDS);
export const hpttl = reporting(MILLISECONDS);
export const hexpiretime = reporting(UNIX_SECONDS);
export const hpexpiretime = reporting(UNIX_MILLISECONDS);

export const hpersist = command({
  arity: -5,
  syntax: 'key FIELDS count field ...',
  access: 'write',
  run(keyspace, args, reply) {
    const key = asHash(keyspace, keyspace.open(args, 0));
    const first = fieldsAfter(args, 1, COUNT_NOT_POSITIVE);
    reply.aggregate(ARRAY, args.count - first);
    for (let i = first; i < args.count; i++) {
      if (!hasField(keyspace, key, args, i)) {
        reply.integer(NO_FIELD);
      } else if (keyspace.hashes.field.deadline === 0) {
        reply.integer(NO_DEADLINE);
      } else {
        keyspace.hashes.setDeadline(key, 0);
        reply.integer(1);
      }
    }
  },
});

export const hgetdel = command({
  arity: -5,
  syntax: 'key FIELDS count field ...',
  access: 'write',
  run(keyspace, args, reply) {
    const key = asHash(keyspace, keyspace.open(args, 0));
    const first = fieldsAfter(args, 1, COUNT_NOT_POSITIVE);
    reply.aggregate(ARRAY, args.count - first);
    for (let i = first; i < args.count; i++) if (replyField(keyspace, key, args, i, reply)) keyspace.hashes.remove(key);
    if (key !== NO_ENTRY) keyspace.hashes.finish(key);
  },
});

export const hgetex = command({
  arity: -5,
  syntax: `key [${TIME_OPTIONS} | PERSIST] FIELDS count field ...`,
  access: 'write',
  run(keyspace, args, reply) {
    const hashes = keyspace.hashes;
    let key = asHash(keyspace, keyspace.open(args, 0));
    const unit = unitAt(args, 1);
    const persist = args.is(1, 'persist');
    const deadline = unit ? deadlineAt(keyspace, args, 2, unit, 'hgetex') : 0;
    const fieldsAt = unit ? 3 : 1 + Number(persist);
    if (fieldsAt + 1 >= args.count) throw wrongArity('hgetex');
    const first = fieldsAfter(args, fieldsAt, COUNT_NOT_POSITIVE);
    checkRepeatedFields(keyspace, key, args, first);
    // As in Redis, even PERSIST makes a listpack a listpackex. Only a deadline to come needs room in each field.
    if ((unit || persist) && key !== NO_ENTRY) {
      key = hashes.prepareDeadlines(key, args, deadline > keyspace.now() ? first : args.count);
    }
    reply.aggregate(ARRAY, args.count - first);
    for (let i = first; i < args.count; i++) {
      if (!replyField(keyspace, key, args, i, reply)) continue;
      if (unit) expireField(keyspace, key, deadline);
      else if (persist) hashes.setDeadline(key, 0);
    }
    if (key !== NO_ENTRY) hashes.finish(key);
  },
});

/**
 * HSETEX with a deadline that has passed. Redis sets each field and removes it before the next, so all that is left
 * to see is that the fields are gone and that the hash has the encoding which it would have needed.
 */
function setAndExpire(keyspace: Keyspace, found: Entry, args: Request, first: number): void {
  const { hashes, settings } = keyspace;
  const mostFields = hashes.count(found) + (hasField(keyspace, found, args, first) ? 0 : 1);
  let outgrown = Math.max(mostFields, (args.count - first) / 2) > settings.maxListpackEntries;
  for (let i = first; i < args.count; i++) outgrown ||= args.length(i) > settings.maxListpackValue;
  if (outgrown && kindOf(keyspace.view, found) !== HASHTABLE) hashes.set(found, args, first, 0);
  const key = hashes.prepareDeadlines(keyspace.open(args, 0), args, args.count);
  for (let i = first; i < args.count; i += 2) if (hasField(keyspace, key, args, i)) hashes.remove(key);
  hashes.finish(key);
}

export const hsetex = command({
  arity: -6,
  syntax: `key [FNX | FXX] [${TIME_OPTIONS} | KEEPTTL] FIELDS count field value ...`,
  access: 'write',
  run(keyspace, args, reply) {
    let mustExist: boolean | undefined;
    let deadline: number | undefined;
    let passed = false;
    let at = 1;
    for (; !args.is(at, 'fields'); at++) {
      if (at >= args.count) throw FIELDS_MISSING;
      const unit = unitAt(args, at);
      if (unit || args.is(at, 'keepttl')) {
        if (deadline !== undefined) {
          throw new Refusal('ERR Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified');
        }
        if (unit && ++at >= args.count) throw new Refusal('ERR missing expire time');
        deadline = unit ? deadlineAt(keyspace, args, at, unit, 'hsetex') : KEEP_DEADLINE;
        passed = unit !== undefined && deadline <= keyspace.now();
      } else if (args.is(at, 'fxx') || args.is(at, 'fnx')) {
        if (mustExist !== undefined) throw new Refusal('ERR Only one of FXX or FNX arguments can be specified');
        mustExist = args.is(at, 'fxx');
      } else {
        throw quoting(`ERR unknown argument: ${args.excerpt(at)}`);
      }
    }
    if (at + 3 >= args.count) throw SET_COUNT_MISMATCH;
    if ((parseInteger(args, at + 1) ?? 0) >= 2 ** 31) throw SET_COUNT_NOT_POSITIVE;
    const first = fieldsAfter(args, at, SET_COUNT_NOT_POSITIVE, SET_COUNT_MISMATCH, 2);
    const key = asHash(keyspace, keyspace.open(args, 0));
    for (let i = first; mustExist !== undefined && i < args.count; i += 2) {
      if (hasField(keyspace, key, args, i) === mustExist) continue;
      reply.integer(0);
      return;
    }
    if (!passed) {
      keyspace.hashes.set(key, args, first, deadline ?? 0);
    } else if (key !== NO_ENTRY) {
      setAndExpire(keyspace, key, args, first);
    }
    reply.integer(1);
  },
});
