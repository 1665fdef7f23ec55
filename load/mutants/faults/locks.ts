// Faults in the stripes' versions, which let a direct reader trust memory that was changing.
import type { Mutant } from '../mutant.js';

const checks = ['test/keyspace/protocols.test.js: stripe is odd'];

export default [
  {
    name: 'no-lock-on-relinking',
    file: 'src/keyspace/dict-types.ts',
    find: 'relinking: (_dict, hash) => host.versions.lock(hash),',
    replace: 'relinking: () => {},',
    checks,
  },
  {
    name: 'no-lock-on-relinking-fields',
    file: 'src/keyspace/dict-types.ts',
    find: 'relinking: lockKey,',
    replace: 'relinking: () => {},',
    checks,
  },
  {
    name: 'no-lock-on-table-swap',
    file: 'src/keyspace/dict-types.ts',
    find: 'host.versions.lockEverything(smallestSize)',
    replace: '{}',
    checks,
  },
  {
    name: 'no-lock-on-table-swap-of-fields',
    file: 'src/keyspace/dict-types.ts',
    find: 'swapping: lockKey,',
    replace: 'swapping: () => {},',
    checks,
  },
  {
    name: 'no-lock-in-compaction',
    file: 'src/keyspace/compaction.ts',
    find: 'versions.lock(keyHash);',
    replace: '',
    checks,
  },
  {
    name: 'no-lock-on-moving-the-key-table',
    file: 'src/keyspace/compaction.ts',
    find: 'versions.lockEverything(keys.smallestSize(KEYS));',
    replace: '',
    checks,
  },
  {
    name: 'no-lock-on-moving-a-key',
    file: 'src/keyspace/keyspace.ts',
    find: 'this.versions.lock(hashOf(this.arena, old));',
    replace: '',
    checks,
  },
  {
    name: 'no-lock-on-opening-a-key',
    file: 'src/keyspace/keyspace.ts',
    find: 'this.versions.lock(hash);',
    replace: '',
    checks,
  },
  {
    name: 'no-lock-on-flush',
    file: 'src/keyspace/keyspace.ts',
    find: 'this.versions.lockEverything(FIRST_SIZE);',
    replace: '',
    checks,
  },
  {
    name: 'no-lock-on-expiring-fields',
    file: 'src/keyspace/upkeep.ts',
    find: 'host.versions.lock(hashOf(host.view, hash));',
    replace: '',
    checks,
  },
  {
    name: 'no-second-version-check',
    file: 'src/memory/versions.ts',
    find: 'if (Atomics.load(this.versions, noted[i]) !== noted[i + 1]) return false;',
    replace: '',
    checks: ['test/caller/direct-reads.test.js'],
  },
] satisfies Mutant[];
