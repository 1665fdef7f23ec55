// Commands that take a key's whole value elsewhere. Each costs time in proportion to the value.
import { NO_ENTRY } from '../../dict/entry.js';
import { Parcel } from '../../keyspace/parcel.js';
import { Refusal } from '../../memory/refusal.js';
import { command, type Definition } from '../command.js';
import { MILLISECONDS, toDeadline, UNIX_MILLISECONDS } from '../deadlines.js';
import { SYNTAX } from '../errors.js';
import { integerAt } from '../integers.js';
import { parcelAt, payloadOf } from '../payloads.js';
import type { Request } from '../request.js';

function renaming(replaces: boolean): Definition {
  return command({
    arity: 3,
    syntax: 'key newkey',
    access: 'write',
    keys: 'two',
    across(keyspaceOf, args, reply) {
      const [from, to] = [keyspaceOf(0), keyspaceOf(1)];
      const source = from.open(args, 0);
      if (source === NO_ENTRY) throw new Refusal('ERR no such key');
      const target = to.open(args, 1);
      const moves = !args.same(0, 1) && (replaces || target === NO_ENTRY);
      if (moves) {
        Parcel.of(from, source).store(to, args, 1, from.deadline(source), from === to ? source : target);
        if (from !== to) from.remove(source);
      }
      if (replaces) reply.ok();
      else reply.integer(moves ? 1 : 0);
    },
  });
}

export const rename = renaming(true);
export const renamenx = renaming(false);

function checkDatabase(args: Request, index: number): void {
  const database = integerAt(args, index);
  if (database < -(2 ** 31) || database >= 2 ** 31) {
    throw new Refusal(`ERR value is out of range, value must between ${-(2 ** 31)} and ${2 ** 31 - 1}`);
  }
  if (database !== 0) throw new Refusal('ERR DB index is out of range');
}

export const copy = command({
  arity: -3,
  syntax: 'key newkey [DB 0] [REPLACE]',
  access: 'write',
  keys: 'two',
  across(keyspaceOf, args, reply) {
    let replaces = false;
    for (let at = 2; at < args.count; at++) {
      if (args.is(at, 'replace')) replaces = true;
      else if (args.is(at, 'db') && at + 1 < args.count) checkDatabase(args, ++at);
      else throw SYNTAX;
    }
    if (args.same(0, 1)) throw new Refusal('ERR source and destination objects are the same');
    const [from, to] = [keyspaceOf(0), keyspaceOf(1)];
    const source = from.find(args, 0);
    const target = source === NO_ENTRY ? NO_ENTRY : to.open(args, 1);
    const copies = source !== NO_ENTRY && (replaces || target === NO_ENTRY);
    if (copies) Parcel.of(from, source).store(to, args, 1, from.deadline(source), target);
    reply.integer(copies ? 1 : 0);
  },
});

export const dump = command({
  arity: 2,
  syntax: 'key',
  access: 'read',
  run(keyspace, args, reply) {
    const key = keyspace.find(args, 0);
    if (key === NO_ENTRY) reply.null();
    else reply.bulk(payloadOf(Parcel.of(keyspace, key)));
  },
});

/** IDLETIME and FREQ are only checked: a restored key starts out like any other. */
function restoreOptions(args: Request): { replaces: boolean; absolute: boolean } {
  const options = { replaces: false, absolute: false };
  let usage: 'idletime' | 'freq' | undefined;
  for (let at = 3; at < args.count; at++) {
    const hasValue = at + 1 < args.count;
    if (args.is(at, 'replace')) {
      options.replaces = true;
    } else if (args.is(at, 'absttl')) {
      options.absolute = true;
    } else if (args.is(at, 'idletime') && hasValue && usage !== 'freq') {
      usage = 'idletime';
      if (integerAt(args, ++at) < 0) throw new Refusal('ERR Invalid IDLETIME value, must be >= 0');
    } else if (args.is(at, 'freq') && hasValue && usage !== 'idletime') {
      usage = 'freq';
      const frequency = integerAt(args, ++at);
      if (frequency < 0 || frequency > 255) throw new Refusal('ERR Invalid FREQ value, must be >= 0 and <= 255');
    } else {
      throw SYNTAX;
    }
  }
  return options;
}

export const restore = command({
  arity: -4,
  syntax: 'key ms payload [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ count]',
  access: 'write',
  run(keyspace, args, reply) {
    const { replaces, absolute } = restoreOptions(args);
    const old = keyspace.open(args, 0);
    if (old !== NO_ENTRY && !replaces) throw new Refusal('BUSYKEY Target key name already exists.');
    const time = integerAt(args, 1);
    if (time < 0) throw new Refusal('ERR Invalid TTL value, must be >= 0');
    const parcel = parcelAt(keyspace, args, 2);
    const unit = absolute ? UNIX_MILLISECONDS : MILLISECONDS;
    const deadline = time === 0 ? 0 : toDeadline(time, unit, keyspace.now(), 'restore');
    const isAlive = parcel.slices.count > 0 && (deadline === 0 || deadline > keyspace.now());
    if (isAlive) parcel.store(keyspace, args, 0, deadline, old);
    else if (old !== NO_ENTRY) keyspace.remove(old);
    reply.ok();
  },
});
