// Turns what ioredis gives into a shard's tokens, so that one set of decoders shapes the replies of every store.

import { ReplyError } from '../caller/errors.js';
import type { Command } from '../commands/command.js';
import { ARRAY, MAP, Reply, ReplyReader } from '../commands/reply.js';
import type { Method } from '../store/methods.js';

/** A reply as it is asked of ioredis: every string is a Buffer, and every integer is a string. */
export type Wire = Buffer | string | null | Error | Wire[];

const INCREMENTS = new Set(['incr', 'decr', 'incrby', 'decrby', 'hincrby']);
/** An integer with no more digits than this is exact as a number. */
const EXACT_DIGITS = 15;

const tokens = new Reply();
const reader = new ReplyReader(tokens);

function append(reply: Reply, wire: Wire, aggregate = ARRAY): void {
  if (wire === null) {
    reply.null();
  } else if (typeof wire === 'string') {
    reply.integer(wire.length <= EXACT_DIGITS ? Number(wire) : BigInt(wire));
  } else if (Array.isArray(wire)) {
    reply.aggregate(aggregate, aggregate === MAP ? wire.length / 2 : wire.length);
    for (const member of wire) append(reply, member);
  } else if (Buffer.isBuffer(wire)) {
    reply.bulk(wire);
  } else {
    reply.error(wire.message);
  }
}

/** Appends the tokens that a shard would have made for this reply. */
export function appendReply(reply: Reply, command: Command, wire: Wire): void {
  append(reply, wire, command.name === 'hgetall' ? MAP : ARRAY);
}

/** What a method gives for a reply. Throws a ReplyError. */
export function decodeWire(method: Method, command: Command, wire: Wire): unknown {
  const typed = method.word !== undefined;
  if (typed && typeof wire === 'string' && !Number.isSafeInteger(Number(wire)) && INCREMENTS.has(command.name)) {
    throw new ReplyError(
      `ERR the increment was applied, but ${wire} is past 2^53, where a number is not exact; use call() for a bigint`,
    );
  }
  tokens.clear();
  appendReply(tokens, command, wire);
  reader.at = 0;
  return method.decode(reader);
}
