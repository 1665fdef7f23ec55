import { MAX_SHARD_BYTES } from '../keyspace/shard-memory.js';
import { withFile } from '../rdb/file.js';
import { readRdb } from '../rdb/reader.js';
import type { Slice } from '../rdb/slice.js';
import { summarizeRdb } from '../rdb/summary.js';
import { type SimulatedShard, TOO_LARGE } from './shard.js';
import type { LiveKey } from './workload.js';

/** The keys of a file that the simulation leaves out. */
export interface Skipped {
  otherTypes: number;
  otherDatabases: number;
  expired: number;
}

/** Checks the whole file, and gives the time at which it was written, or the present if it does not say. */
export function checkDump(path: string): number {
  const { aux, types } = summarizeRdb(path, 0, 0);
  if ((types.string?.bytes ?? 0) + (types.hash?.bytes ?? 0) > MAX_SHARD_BYTES) throw new Error(TOO_LARGE);
  return /^\d{1,11}$/.test(aux.ctime ?? '') ? Number(aux.ctime) * 1000 : Date.now();
}

function bytesOf({ bytes, start, end }: Slice): Buffer {
  return bytes.subarray(start, end);
}

/** Writes the strings and hashes of the file's database 0 to a shard, as they were at `nowMs`, and names each. */
export function loadDump(path: string, nowMs: number, shard: SimulatedShard, loaded: (key: LiveKey) => void): Skipped {
  const skipped = { otherTypes: 0, otherDatabases: 0, expired: 0 };
  const hasPassed = (expiresAtMs: number) => expiresAtMs !== 0 && expiresAtMs <= nowMs;
  let name: Buffer | undefined;
  let keyExpiresAtMs = 0;
  let field: Buffer | undefined;
  let fieldExpiresAtMs = 0;
  let key: LiveKey | undefined;

  withFile(path, (file) =>
    readRdb(file, {
      key(slice, { type }, expiresAtMs, database) {
        name = field = key = undefined;
        keyExpiresAtMs = expiresAtMs;
        fieldExpiresAtMs = 0;
        if (database !== 0) skipped.otherDatabases++;
        else if (type !== 'string' && type !== 'hash') skipped.otherTypes++;
        else name = Buffer.from(bytesOf(slice));
      },
      field(slice, expiresAtMs) {
        field = Buffer.from(bytesOf(slice));
        fieldExpiresAtMs = expiresAtMs;
      },
      value(slice) {
        if (!name || hasPassed(keyExpiresAtMs) || hasPassed(fieldExpiresAtMs)) return;
        if (field) shard.run('hset', name, field, bytesOf(slice));
        else shard.run('set', name, bytesOf(slice));
        if (field && fieldExpiresAtMs) shard.run('hpexpireat', name, String(fieldExpiresAtMs), 'FIELDS', '1', field);
        key ??= { name, field, valueBytes: slice.length };
      },
      endKey() {
        if (name && !key) skipped.expired++;
        if (!key) return;
        if (keyExpiresAtMs) shard.run('pexpireat', key.name, String(Math.min(keyExpiresAtMs, Number.MAX_SAFE_INTEGER)));
        loaded(key);
      },
    }),
  );
  return skipped;
}
