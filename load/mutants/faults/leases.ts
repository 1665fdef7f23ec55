// Faults in the leases of loads, in a shard, on a server and on Redis.
import type { Mutant } from '../mutant.js';

const LOADS = 'test/cache/loads.test.js';
const LEASES = 'test/cache/leases.test.js';
const embedded = (words: string): string[] => [`${LOADS}: ${words}`];

export default [
  {
    name: 'write-leaves-the-lease',
    file: 'src/keyspace/keyspace.ts',
    find: 'this.leases.void(hash);',
    replace: '',
    checks: embedded('during a refresh stays'),
  },
  {
    name: 'flush-leaves-the-leases',
    file: 'src/keyspace/keyspace.ts',
    find: 'this.leases.voidAll();',
    replace: '',
    checks: embedded('what was loaded before'),
  },
  {
    name: 'any-lease-will-do',
    file: 'src/commands/families/leases.ts',
    find: ' && leases.serialOf(lease) === numberAt(args, 2)',
    replace: '',
    checks: [`${LEASES}: under the lease of the next`],
  },
  {
    name: 'late-caller-joins-a-void-load',
    file: 'src/cache/flight.ts',
    find: 'return stands && !isOutdated;',
    replace: 'return !isOutdated;',
    checks: [`${LEASES}: under the lease of the next`],
  },
  {
    name: 'socket-keeps-its-leases',
    file: 'src/server/session.ts',
    find: 'this.leases.close();',
    replace: '',
    checks: [`${LEASES}: when it closes`],
  },
  {
    name: 'parked-refresh-is-waited-for',
    file: 'src/cache/flight.ts',
    find: 'nowMs() + PATIENCE_MS',
    replace: 'Number.POSITIVE_INFINITY',
    checks: [`${LEASES}: has parked`],
  },
  {
    name: 'write-leaves-the-lease-key',
    file: 'src/remote/connect.ts',
    find: '      keys?.voidFor(call);\n      return spread',
    replace: '      return spread',
    checks: [`${LEASES}: with the rights`],
  },
] satisfies Mutant[];
