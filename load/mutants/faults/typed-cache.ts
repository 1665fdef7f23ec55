// Faults in how a thread validates the values that it keeps decoded, and in the record of invalidations.
import type { Mutant } from '../mutant.js';

const TESTS = 'test/cache/embedded.test.js';
const shelf = 'src/cache/typed/shelf.ts';
const witness = 'src/caller/witness.ts';
const changed = [`${TESTS}: ends with another thread`];

export default [
  {
    name: 'decoded-value-outlives-its-key',
    file: shelf,
    find: ' || !held.proof.holds(nowMs)',
    replace: '',
    checks: changed,
  },
  {
    name: 'decoded-value-outlives-its-tags',
    file: shelf,
    find: ' || !this.summaryProof.holds(nowMs)',
    replace: '',
    checks: changed,
  },
  {
    name: 'decoded-value-outlives-its-deadline',
    file: shelf,
    find: 'nowMs > held.freshUntilMs || ',
    replace: '',
    checks: [`${TESTS}: its fresh time`],
  },
  {
    name: 'decoded-value-keeps-an-old-verdict',
    file: shelf,
    find: ' || held.judgedBy !== this.summary',
    replace: '',
    checks: [`${TESTS}: ends every hot value`],
  },
  {
    name: 'stamp-of-another-write',
    file: 'src/cache/typed/entry.ts',
    find: 'bytes.readInt32LE(start + SERIAL) === this.serial && ',
    replace: '',
    checks: [`${TESTS}: ends every hot value`],
  },
  {
    name: 'decoded-value-overtakes',
    file: witness,
    find: 'if (this.link.pending > 0 && this.link.isBusyWith(this.keyHash)) return false;',
    replace: '',
    checks: [`${TESTS}: on its way`],
  },
  {
    name: 'decoded-hit-is-no-use',
    file: witness,
    find: 'this.uses.touch(this.entry);',
    replace: '',
    checks: [`${TESTS}: counts as use`],
  },
  {
    name: 'new-ledger-revives',
    file: 'src/cache/typed/ledger.ts',
    find: 'ledgerId !== this.ledgerId || ',
    replace: '',
    checks: ['test/cache/contract.test.js: revives nothing'],
  },
  {
    name: 'mark-forgets-the-other-tag',
    file: 'src/commands/families/ledgers.ts',
    find: 'latest === print ? floor : at',
    replace: 'floor',
    checks: [`${TESTS}: share a field`],
  },
  {
    name: 'verdict-from-older-marks',
    file: 'src/cache/typed/shelf.ts',
    find: 'this.backend.blocking || fitsSummary(summary, sight.fields)',
    replace: 'fitsSummary',
    checks: ['test/remote/near.test.js: its late report'],
  },
] satisfies Mutant[];
