// Faults in GET's own path, and in the strings that it keeps.
import type { Mutant } from '../mutant.js';

const file = 'src/caller/quick-get.ts';
const TESTS = 'test/caller/quick-get.test.js';
const overtaken = [`${TESTS}: a write lands`];

export default [
  {
    name: 'quick-text-unchecked',
    file,
    find: 'return view.unchanged() ? text : undefined;',
    replace: 'return text;',
    checks: overtaken,
  },
  {
    name: 'quick-copy-unchecked',
    file,
    find: 'view.unchanged() ? textAt(value, 0, length) : undefined',
    replace: 'textAt(value, 0, length)',
    checks: overtaken,
  },
  {
    name: 'quick-miss-unchecked',
    file,
    find: 'view.unchanged() ? countMiss(direct, hash) : undefined',
    replace: 'countMiss(direct, hash)',
    checks: overtaken,
  },
  {
    name: 'quick-get-ignores-the-new-table',
    file,
    find: 'view.word(KEYS + NEW_TABLE) === 0 ? NO_ENTRY : UNSURE',
    replace: 'NO_ENTRY',
    checks: [`${TESTS}: rehash`],
  },
  {
    name: 'quick-get-overtakes',
    file,
    find: 'if (link.pending > 0 && link.isBusyWith(hash)) return undefined;',
    replace: '',
    checks: [`${TESTS}: overtake`],
  },
  {
    name: 'hot-text-of-another-key',
    file,
    find: ' || hot.key !== key',
    replace: '',
    checks: [`${TESTS}: same hash`],
  },
  {
    name: 'hot-text-outlives-its-deadline',
    file,
    find: ' || this.hasPassed(hot.deadline)',
    replace: '',
    checks: [`${TESTS}: ends with`],
  },
  {
    name: 'hot-text-outlives-its-version',
    file: 'src/memory/versions.ts',
    find: 'Atomics.load(this.versions, stripe) === version && ',
    replace: '',
    checks: [`${TESTS}: ends with`],
  },
  {
    name: 'wraps-of-versions-uncounted',
    file: 'src/memory/versions.ts',
    find: 'if (this.words[stripe] === -1) this.words[LAPS]++;',
    replace: '',
    checks: [`${TESTS}: come round`],
  },
] satisfies Mutant[];
