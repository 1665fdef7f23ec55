import { type Entry, NO_ENTRY } from '../../dict/entry.js';
import { KEEP_DEADLINE, MAX_FIELD_DEADLINE } from '../../hash/encoding.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { Refusal } from '../../memory/refusal.js';
import { command, type Definition } from '../command.js';
import {
  conditionAt,
  conditionsHold,
  fromDeadline,
  MILLISECONDS,
  SECONDS,
  type TimeUnit,
  toDeadline,
  UNIX_MILLISECONDS,
  UNIX_SECONDS,
  unitAt,
} from '../deadlines.js';
import { invalidExpireTime } from '../errors.js';
import { integerAt, parseInteger } from '../integers.js';
import { asHash, hasField, replyField } from '../lookup.js';
import { ARRAY } from '../reply.js';
import type { Request } from '../request.js';

const NO_FIELD = -2;
const NO_DEADLINE = -1;

const FIELDS_MISSING = new Refusal('ERR Mandatory argument FIELDS is missing or not at the right position');
const COUNT_NOT_POSITIVE = new Refusal('ERR Number of fields must be a positive integer');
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
  if (deadline > MAX_FIELD_DEADLINE) throw invalidExpireTime(name);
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
    access: 'write',
    run(keyspace, args, reply) {
      const hashes = keyspace.hashes;
      let key = asHash(keyspace, keyspace.open(args, 0));
      const deadline = deadlineAt(keyspace, args, 1, unit, name);
      const condition = conditionAt(args, 2);
      const notPositive = new Refusal('ERR Parameter `numFields` should be greater than 0');
      const first = fieldsAfter(args, condition === 0 ? 2 : 3, notPositive);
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
  access: 'write',
  run(keyspace, args, reply) {
    const hashes = keyspace.hashes;
    let key = asHash(keyspace, keyspace.open(args, 0));
    const unit = unitAt(args, 1);
    const persist = args.is(1, 'persist');
    const first = fieldsAfter(args, unit ? 3 : 1 + Number(persist), COUNT_NOT_POSITIVE);
    const deadline = unit ? deadlineAt(keyspace, args, 2, unit, 'hgetex') : 0;
    if (unit && key !== NO_ENTRY) key = hashes.prepareDeadlines(key, args, first);
    reply.aggregate(ARRAY, args.count - first);
    for (let i = first; i < args.count; i++) {
      if (!replyField(keyspace, key, args, i, reply)) continue;
      if (unit) expireField(keyspace, key, deadline);
      else if (persist) hashes.setDeadline(key, 0);
    }
    if (key !== NO_ENTRY) hashes.finish(key);
  },
});

export const hsetex = command({
  arity: -6,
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
        throw new Refusal(`ERR unknown argument: ${args.excerpt(at)}`);
      }
    }
    const mismatch = new Refusal("ERR wrong number of arguments for 'hsetex' command");
    const first = fieldsAfter(args, at, new Refusal('ERR invalid number of fields'), mismatch, 2);
    const key = asHash(keyspace, keyspace.open(args, 0));
    for (let i = first; mustExist !== undefined && i < args.count; i += 2) {
      if (hasField(keyspace, key, args, i) === mustExist) continue;
      reply.integer(0);
      return;
    }
    if (!passed) {
      keyspace.hashes.set(key, args, first, deadline ?? 0);
    } else if (key !== NO_ENTRY) {
      for (let i = first; i < args.count; i += 2) if (hasField(keyspace, key, args, i)) keyspace.hashes.remove(key);
      keyspace.hashes.finish(key);
    }
    reply.integer(1);
  },
});
