// Faults in finding memory, which refuse or lose data for no reason.
import type { Mutant } from '../mutant.js';

const checks = ['soak'];

export default [
  {
    name: 'refuses-when-half-full',
    file: 'src/keyspace/room.ts',
    find: 'if (heap.hasRoom(wished)) return key;',
    replace: `if (!this.host.eviction.canFree(1, this.kept) && heap.freeBytes * 2 < heap.capacity) this.refuse();
      if (heap.hasRoom(wished)) return key;`,
    checks: ['test/keyspace/pressure.test.js: only once it is nearly full'],
  },
  {
    name: 'refuses-instead-of-evicting',
    file: 'src/keyspace/eviction.ts',
    find: "if (!policy.startsWith('volatile')) return true;",
    replace: "if (!policy.startsWith('volatile')) return false;",
    checks,
  },
  {
    name: 'eviction-not-counted',
    file: 'src/keyspace/room.ts',
    find: 'host.countEviction();',
    replace: 'if (victim % 64 >= 8) host.countEviction();',
    checks,
  },
  {
    name: 'volatile-policy-evicts-any-key',
    file: 'src/keyspace/eviction.ts',
    find: 'this.byClock(kept, true, settle)',
    replace: 'this.byClock(kept, false, settle)',
    checks,
  },
] satisfies Mutant[];
