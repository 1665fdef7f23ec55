import { NO_ENTRY } from '../../dict/entry.js';
import type { Dict } from '../../dict/layout.js';
import type { DictReader } from '../../dict/reader.js';
import { HASHTABLE, kindOf } from '../../hash/encoding.js';
import { dictOf } from '../../hash/hashtable.js';
import { KEYS } from '../../keyspace/root.js';
import { validate } from '../../keyspace/validate.js';
import { Refusal } from '../../memory/refusal.js';
import { command } from '../command.js';
import { integerAt } from '../integers.js';
import { VERBATIM } from '../reply.js';

/** Each table's size, entries and chain lengths, under the labels that Redis uses, and the progress of a rehash. */
function describe(dicts: DictReader, dict: Dict): string {
  const lines = dicts.chainLengths(dict).flatMap((histogram, table) => {
    const buckets = histogram.reduce((sum, count) => sum + count, 0);
    const entries = histogram.reduce((sum, count, length) => sum + count * length, 0);
    const chains = buckets - histogram[0];
    return [
      `Hash table ${table} stats (${table === 0 ? 'main hash table' : 'rehashing target'}):`,
      ` table size: ${buckets}`,
      ` number of elements: ${entries}`,
      ` different slots: ${chains}`,
      ` max chain length: ${histogram.length - 1}`,
      ` avg chain length (counted): ${(entries / Math.max(chains, 1)).toFixed(2)}`,
      ' Chain length distribution:',
      ...histogram.flatMap((count, length) =>
        count === 0 ? [] : [`   ${length}: ${count} (${((100 * count) / buckets).toFixed(2)}%)`],
      ),
    ];
  });
  if (dicts.isRehashing(dict)) lines.push(`rehash progress: ${(100 * dicts.rehashProgress(dict)).toFixed(2)}%`);
  return `${lines.join('\n')}\n`;
}

export const debug_htstats = command({
  arity: -3,
  syntax: '0',
  access: 'read',
  keys: 'none',
  merge: 'text',
  run(keyspace, args, reply) {
    if (integerAt(args, 0) !== 0) throw new Refusal('ERR Out of range database');
    reply.text(`[Dictionary HT] shard ${keyspace.memory.buffers.index}\n${describe(keyspace.keys, KEYS)}`, VERBATIM);
  },
});

export const debug_htstats_key = command({
  arity: -3,
  syntax: 'key',
  access: 'read',
  run(keyspace, args, reply) {
    const key = keyspace.peek(args, 0);
    if (key === NO_ENTRY) throw new Refusal('ERR no such key');
    if (kindOf(keyspace.view, key) !== HASHTABLE) {
      throw new Refusal('ERR The value stored at the specified key is not represented using an hash table');
    }
    reply.text(describe(keyspace.keys, dictOf(keyspace.view, key)), VERBATIM);
  },
});

export const debug_set_active_expire = command({
  arity: 3,
  syntax: '0 | 1',
  access: 'admin',
  keys: 'none',
  merge: 'first',
  run(keyspace, args, reply) {
    keyspace.settings.activeExpiry = integerAt(args, 0) !== 0;
    reply.ok();
  },
});

/** Checks every shard's structure and accounts for every allocated byte. It stalls each shard while it runs. */
export const debug_validate = command({
  arity: 2,
  access: 'admin',
  keys: 'none',
  merge: 'first',
  run(keyspace, _args, reply) {
    try {
      validate(keyspace);
    } catch (error) {
      throw new Refusal(`ERR shard ${keyspace.memory.buffers.index}: ${(error as Error).message}`);
    }
    reply.ok();
  },
});

export const debug_kill_shard = command({
  arity: 3,
  syntax: 'shard',
  access: 'admin',
  keys: 'none',
  shard(args, shardCount) {
    const shard = Number(integerAt(args, 0));
    if (shard < 0 || shard >= shardCount) throw new Refusal(`ERR no such shard: they are 0 to ${shardCount - 1}`);
    return shard;
  },
  run(_keyspace, _args, reply, host) {
    host.stopAfterCommand();
    reply.ok();
  },
});
