import { asExactBuffers } from '../../src/caller/decode.js';
import { COMMANDS, resolveCommand } from '../../src/commands/table.js';
import { KeyspaceReader } from '../../src/keyspace/reader.js';
import { View } from '../../src/memory/view.js';
import { openEngine } from '../support/engine.js';
import { ask } from '../support/replies.js';

/**
 * `openEngine` as a target for the differential harness and the recorded cases. With `reads: 'reader'`, read commands
 * go through a view that cannot write, as they do on other threads.
 */
export function openShard({ reads = 'owner', ...options } = {}) {
  const opened = openEngine({ decode: asExactBuffers, ...options });
  const reader = new KeyspaceReader(new View(opened.memory.buffers.arena), opened.memory, opened.now, 1);
  const shard = {
    ...opened,
    async callBuffer(name, ...args) {
      const direct = reads === 'reader' && resolveCommand(name, (index) => args[index]?.toString()).access === 'read';
      return direct ? opened.read(reader, name, ...args) : opened.call(name, ...args);
    },
    /** Runs a command given as words with spaces between, then any further arguments. Replies as `ask` does. */
    ask: (line, ...more) => ask(shard, [...line.split(' '), ...more]),
  };
  return shard;
}

/** The names of the commands that a shard runs. Those for snapshots are the supervisor's, and have their own tests. */
export const DATA_COMMANDS = COMMANDS.filter(({ internal, family }) => !internal && family !== 'snapshots').map(
  ({ name }) => name.split('|')[0].toUpperCase(),
);
