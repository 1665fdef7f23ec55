// Faults in what a caller is told of a call that a death cut short.
import type { Mutant } from '../mutant.js';

export default [
  {
    name: 'always-not-applied',
    file: 'src/caller/link.ts',
    find: "? 'unknown' : 'not-applied'",
    replace: "? 'not-applied' : 'not-applied'",
    checks: ['soak'],
  },
  {
    name: 'started-calls-not-counted',
    file: 'src/shard/owner.ts',
    find: 'channel.started++;',
    replace: '',
    checks: ['soak'],
  },
] satisfies Mutant[];
