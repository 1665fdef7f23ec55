// Faults in a store's clock and in the time of a cut.
import type { Mutant } from '../mutant.js';

const CUT = 'test/shard/cut-clock.test.js';
const ADVANCE = 'test/shard/advance-clock.test.js';

export default [
  {
    name: 'cut-dated-after-the-slowest-shard',
    file: 'src/shard/fork-flag.ts',
    find: 'return { epoch, timeMs };',
    replace: "return { epoch, timeMs: this.clock['now']() };",
    checks: [`${CUT}: renewed in time`],
  },
  {
    name: 'command-in-the-cut-reads-a-later-time',
    file: 'src/shard/cut-clock.ts',
    find: 'Math.min(nowMs, this.date(epoch))',
    replace: 'nowMs',
    checks: [`${CUT}: no TTL longer`],
  },
  {
    name: 'shard-does-not-date-the-cut',
    file: 'src/shard/fork-flag.ts',
    find: 'if ((epoch & 1) === 1) this.clock.date(epoch);',
    replace: '',
    checks: [`${CUT}: the first shard to see it`],
  },
  {
    name: 'fork-flag-read-before-keys-are-locked',
    file: 'src/commands/engine.ts',
    find: 'this.hooks.keysLocked?.();',
    replace: '',
    also: [
      {
        file: 'src/commands/engine.ts',
        find: 'this.lockKeys(request);',
        replace: 'this.hooks.keysLocked?.(); this.lockKeys(request);',
      },
    ],
    checks: [`${CUT}: does not revive`],
  },
  {
    name: 'late-thread-dates-the-next-cut',
    file: 'src/shard/cut-clock.ts',
    find: '-BigInt(epoch >>> 0)',
    replace: '-1n',
    checks: [`${CUT}: late for one fork`],
  },
  {
    name: 'clock-reads-a-fake-date',
    file: 'src/transport/clock.ts',
    find: "runInNewContext('Date.now')",
    replace: 'Date.now',
    checks: [`${ADVANCE}: a fake Date`],
  },
] satisfies Mutant[];
