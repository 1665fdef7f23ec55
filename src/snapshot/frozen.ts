import { KeyspaceReader } from '../keyspace/reader.js';
import type { ShardMemory } from '../keyspace/shard-memory.js';
import { FrozenView } from '../memory/frozen-view.js';
import type { Cut } from '../shard/fork-flag.js';

/** Reads a shard as of `cut`. It never resizes, expires or frees. Call `view.check` before trusting what it read. */
export function frozenKeyspace(memory: ShardMemory, cut: Cut): KeyspaceReader {
  const view = new FrozenView(memory.buffers.arena, memory.pages, cut.epoch);
  const keyspace = new KeyspaceReader(view, memory, () => cut.timeMs);
  keyspace.ignoreUse();
  return keyspace;
}
