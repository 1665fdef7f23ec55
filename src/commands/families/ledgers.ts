// What the typed cache asks of a shard, mostly for its ledger (see cache/typed/ledger.ts).
import { type Entry, NO_ENTRY, valueAt, valueLength } from '../../dict/entry.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { fits, Refusal } from '../../memory/refusal.js';
import { Slices } from '../../memory/slices.js';
import { command } from '../command.js';
import { SYNTAX, wrongArity } from '../errors.js';
import { integerAt } from '../integers.js';
import { asHash, asString } from '../lookup.js';
import { ARRAY } from '../reply.js';
import { Request } from '../request.js';

const MAX_MARK_BYTES = 64;
/** A ledger's count keeps up with the clock. It stays a safe integer however far that is advanced. */
const COUNTS_PER_MS = 128;
const ID_BYTES = 6;
/** A count and an id. */
const ORIGIN_BYTES = 8 + ID_BYTES;

const pairs = new Request();
const copy = new Slices();

function fieldText(keyspace: Keyspace, key: Entry, name: string): string | undefined {
  copy.clear();
  copy.addText(name);
  if (key === NO_ENTRY || !keyspace.hashes.find(key, copy, 0)) return undefined;
  const { field } = keyspace.hashes;
  copy.addStored(keyspace.view, field.valueAt, Math.min(field.valueLength, MAX_MARK_BYTES));
  return copy.text(1);
}

/** The id and count of a ledger, which may be missing. */
function stateOf(keyspace: Keyspace, key: Entry): [id: string | undefined, count: number] {
  keyspace.leases.noteLedger();
  return [fieldText(keyspace, key, 'id'), Number(fieldText(keyspace, key, 'count') ?? 0)];
}

/**
 * Makes the ledger of slice 0 if it is missing, with the id of slice `idAt`, and enters the pairs of field and
 * fingerprint from `marksAt` on. It gives the id and the count. A ledger that has no room is removed.
 */
function enter(keyspace: Keyspace, args: Request, idAt: number, marksAt: number): [string, number] | undefined {
  const key = asHash(keyspace, keyspace.open(args, 0));
  const [id = args.text(idAt), last] = stateOf(keyspace, key);
  const count = args.count > marksAt ? Math.max(last + 1, keyspace.now() * COUNTS_PER_MS) : last;
  const fields = new Map(Object.entries({ id, count: String(count) }));
  for (let i = marksAt; i < args.count; i += 2) {
    const [field, print] = [args.text(i), args.text(i + 1)];
    const [latest, at, floor] = (fields.get(field) ?? fieldText(keyspace, key, field) ?? '0 0 0').split(' ');
    fields.set(field, `${print} ${count} ${latest === print ? floor : at}`);
  }
  pairs.begin(0);
  pairs.addSlice(args, 0);
  for (const word of [...fields].flat()) pairs.addText(word);
  pairs.seal(args.keyHash);
  if (fits(() => keyspace.hashes.set(key, pairs, 1, 0))) return [id, count];
  const left = keyspace.open(args, 0);
  if (left !== NO_ENTRY) keyspace.remove(left);
  return undefined;
}

/** The id and count of the ledger of slice 0, if there is one. This is no change to it, so near caches keep it. */
function existing(keyspace: Keyspace, args: Request): [string, number] | undefined {
  const [id, count] = stateOf(keyspace, asHash(keyspace, keyspace.find(args, 0)));
  return id === undefined ? undefined : [id, count];
}

const isId = (id: number): boolean => id > 0 && id < 2 ** (ID_BYTES * 8 - 1);

/** `key id [field print ...]`. Enters invalidations. It gives the ledger's id, or null if that had no room. */
export const ledgermark = command({
  arity: -3,
  access: 'write',
  internal: true,
  run(keyspace, args, reply) {
    if (args.count % 2 !== 0 || args.end - args.length(0) > args.count * MAX_MARK_BYTES) throw wrongArity('ledgermark');
    const entered = enter(keyspace, args, 1, 2);
    if (entered === undefined) reply.null();
    else reply.text(entered[0]);
  },
});

/**
 * `ledger key id ttl offset entry`. Writes the ledger's count and id into the entry at `offset`, and stores that, for
 * `ttl` milliseconds unless that is 0. It gives 1 if it had to make the ledger, and else 0. It is for a caller that
 * cannot read the ledger without waiting.
 */
export const ledgerset = command({
  arity: 7,
  access: 'write',
  keys: 'two',
  internal: true,
  across(keyspaceOf, args, reply) {
    const [newId, ttlMs, offset] = [2, 3, 4].map((index) => Number(integerAt(args, index)));
    if (!isId(newId) || ttlMs < 0 || offset < 0 || offset + ORIGIN_BYTES > args.length(5)) throw SYNTAX;
    const found = existing(keyspaceOf(0), args);
    const entered = found ?? enter(keyspaceOf(0), args, 2, args.count);
    if (entered === undefined) throw new Refusal("OOM the store has no room for the cache's ledger");
    const id = Number(entered[0]);
    if (!isId(id)) throw new Refusal("ERR the cache's ledger has been overwritten");
    args.bytes.writeIntLE(id, args.bytes.writeDoubleLE(entered[1], args.start(5) + offset), ID_BYTES);
    const keyspace = keyspaceOf(1);
    const deadline = ttlMs === 0 ? 0 : Math.min(keyspace.now() + ttlMs, Number.MAX_SAFE_INTEGER);
    keyspace.setString(keyspace.open(args, 1), args, 1, 5, deadline);
    reply.integer(found ? 0 : 1);
  },
});

/** `key`. Null, or `[value, pttl]` of one moment. */
export const gettimed = command({
  arity: 2,
  access: 'read',
  internal: true,
  run(keyspace, args, reply) {
    const { view } = keyspace;
    const key = asString(keyspace, keyspace.find(args, 0));
    if (key === NO_ENTRY) {
      reply.null();
      return;
    }
    const deadline = Number(keyspace.deadline(key));
    reply.aggregate(ARRAY, 2);
    reply.stored(view, valueAt(view, key), valueLength(view, key));
    reply.integer(deadline === 0 ? -1 : Math.max(0, Math.min(deadline - keyspace.now(), Number.MAX_SAFE_INTEGER)));
  },
});
