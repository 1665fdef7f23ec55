// Faults in what eviction keeps beside the arena, which a rollback does not restore.
import type { Mutant } from '../mutant.js';

const HITS = 'test/keyspace/hit-ratio.test.js';

export default [
  {
    name: 'second-chances-rolled-back',
    file: 'src/keyspace/room.ts',
    find: 'alone ? host.commitStep : leaveOpen',
    replace: 'leaveOpen',
    checks: [`${HITS}: too long for a borrowed write`],
  },
  {
    name: 'second-chance-commits-half-a-command',
    file: 'src/keyspace/room.ts',
    find: 'alone ? host.commitStep : leaveOpen',
    replace: 'host.commitStep',
    checks: ['test/memory/undo.test.js: passing over used keys'],
  },
  {
    name: 'trends-kept-by-each-thread',
    file: 'src/keyspace/queues.ts',
    find: 'this.trends = memory.trends;',
    replace: 'this.trends = memory.trends.slice();',
    checks: [`${HITS}: engines that take turns`],
  },
  {
    name: 'miss-not-recorded',
    file: 'src/keyspace/reader.ts',
    find: 'this.missed.add(hash);',
    replace: '',
    checks: [`${HITS}: a loop`],
  },
  {
    name: 'quick-miss-not-recorded',
    file: 'src/caller/quick-get.ts',
    find: 'keyspace.memory.missed.add(hash);',
    replace: '',
    checks: [`${HITS}: a loop`],
  },
] satisfies Mutant[];
