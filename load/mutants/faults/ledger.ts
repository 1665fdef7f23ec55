// Faults in a typed cache's record of invalidations.
import type { Mutant } from '../mutant.js';

const checks = ['test/cache/restored.test.js'];

export default [
  {
    name: 'ledger-counts-from-where-it-was-put-back',
    file: 'src/commands/families/ledgers.ts',
    find: 'keyspace.now() * COUNTS_PER_MS',
    replace: '0',
    checks,
  },
  {
    name: 'redis-ledger-counts-from-where-it-was-put-back',
    file: 'src/remote/cache/redis.ts',
    find: '/ 1000) * 128',
    replace: '/ 1000) * 0',
    checks,
  },
] satisfies Mutant[];
