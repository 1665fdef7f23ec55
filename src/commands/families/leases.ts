// What a load asks of a shard. A lease is named by two integers after its key: its holder's token and a serial number.
// Each of these commands may be run again after a death.
import { NO_ENTRY, valueAt, valueLength } from '../../dict/entry.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { NO_LEASE } from '../../keyspace/leases.js';
import { fits } from '../../memory/refusal.js';
import { command } from '../command.js';
import { wrongArity } from '../errors.js';
import { integerAt } from '../integers.js';
import { asString } from '../lookup.js';
import { ARRAY } from '../reply.js';
import type { Request } from '../request.js';

const numberAt = (args: Request, index: number): number => Number(integerAt(args, index));

function stands({ leases }: Keyspace, args: Request): boolean {
  const lease = leases.find(args.keyHash, args);
  if (lease === NO_LEASE) return false;
  return leases.holderOf(lease) === numberAt(args, 1) && leases.serialOf(lease) === numberAt(args, 2);
}

/**
 * `key holder serial background`. The holder gets null if the key is missing, or else `[value, pttl]`. Anyone else
 * gets `[holder, serial, background, bell]`, of the lease that is in the way.
 */
export const leasetake = command({
  arity: 5,
  access: 'write',
  internal: true,
  run(keyspace, args, reply) {
    const { leases, view } = keyspace;
    const key = asString(keyspace, keyspace.peek(args, 0));
    // The caller's read has counted already.
    keyspace.hits = keyspace.misses = 0;
    const lease = leases.find(args.keyHash, args);
    if (lease === NO_LEASE) {
      leases.grant(args.keyHash, args, numberAt(args, 1), numberAt(args, 2), numberAt(args, 3) === 1);
    } else if (!stands(keyspace, args)) {
      reply.aggregate(ARRAY, 4);
      reply.integer(leases.holderOf(lease));
      reply.integer(leases.serialOf(lease));
      reply.integer(Number(leases.isBackground(lease)));
      reply.integer(leases.await(lease));
      return;
    }
    if (key === NO_ENTRY) {
      reply.null();
      return;
    }
    const deadline = Number(keyspace.deadline(key));
    reply.aggregate(ARRAY, 2);
    reply.stored(view, valueAt(view, key), valueLength(view, key));
    reply.integer(deadline === 0 ? -1 : Math.min(deadline - keyspace.now(), Number.MAX_SAFE_INTEGER));
  },
});

/** `key holder serial`. 1 if the lease stands. */
export const leasecheck = command({
  arity: 4,
  access: 'write',
  internal: true,
  run(keyspace, args, reply) {
    reply.integer(Number(stands(keyspace, args)));
  },
});

/** `key holder serial`. Ends the lease, and leaves the key as it is. */
export const leasedrop = command({
  arity: 4,
  access: 'write',
  internal: true,
  run(keyspace, args, reply) {
    if (stands(keyspace, args)) keyspace.leases.void(args.keyHash);
    reply.null();
  },
});

/**
 * `key holder serial [ttl value]`. If the lease stands, ends it and stores the value, for `ttl` milliseconds unless
 * that is 0. With no value, or no room for it, the key is removed. 1 if the value was stored.
 */
export const leasefill = command({
  arity: -4,
  access: 'write',
  internal: true,
  run(keyspace, args, reply) {
    if (args.count !== 3 && args.count !== 5) throw wrongArity('leasefill');
    if (!stands(keyspace, args)) {
      reply.integer(0);
      return;
    }
    const stored = args.count === 5 && store(keyspace, args);
    const key = stored ? NO_ENTRY : keyspace.openLeased(args, 0);
    if (key !== NO_ENTRY) keyspace.remove(key);
    // Last, so that a write which is undone and run again finds its lease.
    keyspace.leases.void(args.keyHash);
    reply.integer(Number(stored));
  },
});

function store(keyspace: Keyspace, args: Request): boolean {
  const ttlMs = Math.max(numberAt(args, 3), 0);
  const deadline = ttlMs === 0 ? 0 : Math.min(keyspace.now() + ttlMs, Number.MAX_SAFE_INTEGER);
  return fits(() => keyspace.setString(keyspace.openLeased(args, 0), args, 0, 4, deadline));
}
