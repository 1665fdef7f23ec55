import { NO_ENTRY } from '../../dict/entry.js';
import { Refusal } from '../../memory/refusal.js';
import { command, type Definition } from '../command.js';
import {
  conditionAt,
  conditionsHold,
  fromDeadline,
  GT,
  LT,
  MILLISECONDS,
  NX,
  SECONDS,
  type TimeUnit,
  toDeadline,
  UNIX_MILLISECONDS,
  UNIX_SECONDS,
} from '../deadlines.js';
import { quoting } from '../errors.js';
import { integerAt } from '../integers.js';
import type { Request } from '../request.js';

function conditionsOf(args: Request): number {
  let conditions = 0;
  for (let at = 2; at < args.count; at++) {
    const condition = conditionAt(args, at);
    if (condition === 0) throw quoting(`ERR Unsupported option ${args.excerpt(at)}`);
    conditions |= condition;
  }
  if ((conditions & NX) !== 0 && conditions !== NX) {
    throw new Refusal('ERR NX and XX, GT or LT options at the same time are not compatible');
  }
  if ((conditions & GT) !== 0 && (conditions & LT) !== 0) {
    throw new Refusal('ERR GT and LT options at the same time are not compatible');
  }
  return conditions;
}

function expiring(name: string, unit: TimeUnit): Definition {
  return command({
    arity: -3,
    syntax: `key ${unit.label} [NX | XX | GT | LT]`,
    access: 'write',
    run(keyspace, args, reply) {
      const conditions = conditionsOf(args);
      const deadline = toDeadline(integerAt(args, 1), unit, keyspace.now(), name);
      const key = keyspace.open(args, 0);
      const applies = key !== NO_ENTRY && conditionsHold(conditions, keyspace.deadline(key), deadline);
      if (applies && deadline <= keyspace.now()) keyspace.remove(key);
      else if (applies) keyspace.setDeadline(key, deadline);
      reply.integer(applies ? 1 : 0);
    },
  });
}

export const expire = expiring('expire', SECONDS);
export const pexpire = expiring('pexpire', MILLISECONDS);
export const expireat = expiring('expireat', UNIX_SECONDS);
export const pexpireat = expiring('pexpireat', UNIX_MILLISECONDS);

function reporting(unit: TimeUnit): Definition {
  return command({
    arity: 2,
    syntax: 'key',
    access: 'read',
    run(keyspace, args, reply) {
      const key = keyspace.peek(args, 0);
      const deadline = key === NO_ENTRY ? 0 : keyspace.deadline(key);
      if (deadline === 0) reply.integer(key === NO_ENTRY ? -2 : -1);
      else reply.integer(fromDeadline(deadline, unit, keyspace.now(), 500));
    },
  });
}

export const ttl = reporting(SECONDS);
export const pttl = reporting(MILLISECONDS);
export const expiretime = reporting(UNIX_SECONDS);
export const pexpiretime = reporting(UNIX_MILLISECONDS);

/**
 * For the near cache of `share`: milliseconds for which neither the key nor any field expires, or -1 for ever.
 * Releases meet on a host's socket, so its name and meaning must stay.
 */
export const lifetime = command({
  arity: 2,
  access: 'read',
  internal: true,
  run(keyspace, args, reply) {
    const { hits, misses } = keyspace;
    const key = keyspace.peek(args, 0);
    // The read that it goes with is counted.
    keyspace.hits = hits;
    keyspace.misses = misses;
    const own = key === NO_ENTRY ? 0 : Number(keyspace.deadline(key));
    const watch = key === NO_ENTRY ? 0 : keyspace.hashes.watchOf(key);
    if (own === 0 && watch === 0) reply.integer(-1);
    else reply.integer(Math.max(0, Math.min(Math.min(own || watch, watch || own) - keyspace.now(), 2 ** 31 - 1)));
  },
});

export const persist = command({
  arity: 2,
  syntax: 'key',
  access: 'write',
  run(keyspace, args, reply) {
    const key = keyspace.open(args, 0);
    const timed = key !== NO_ENTRY && keyspace.deadline(key) !== 0;
    if (timed) keyspace.setDeadline(key, 0);
    reply.integer(timed ? 1 : 0);
  },
});
