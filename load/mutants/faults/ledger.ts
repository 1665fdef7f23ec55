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
  {
    name: 'redis-ledger-is-made-after-a-later-flush',
    file: 'src/remote/cache/backend.ts',
    find: 'this.service.ensureLedger?.(ledgerKey, newId);',
    replace: 'Promise.resolve();',
    checks: ['test/cache/leases.test.js: with the rights'],
  },
  {
    name: 'set-changes-the-ledger',
    file: 'src/commands/families/ledgers.ts',
    find: 'const entered = found ?? enter(',
    replace: 'const entered = enter(',
    checks: ['test/server/tracking.test.js: only by making it'],
  },
  {
    name: 'entry-has-the-time-of-its-successor',
    file: 'src/remote/cache/backend.ts',
    find: '? Number(leftMs) : 0]',
    replace: '? Number(leftMs) : Number(leftMs)]',
    checks: ['test/cache/contract.test.js: the time of the entry that replaced it'],
  },
  {
    name: 'slow-read-stays-stale',
    file: 'src/cache/typed/shelf.ts',
    find: ' || this.mayBeFresh(held)',
    replace: '',
    checks: ['test/cache/leases.test.js: its read was slow'],
  },
] satisfies Mutant[];
