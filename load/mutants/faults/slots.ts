// Faults in who holds a slot, and in when it is taken back.
import type { Mutant } from '../mutant.js';

const CONTROL = 'src/transport/control.ts';
const CLEAR_HOLDER = 'Atomics.store(this.words, SLOTS + slot * ROW + HOLDER, 0);';
const CLEAR_THREAD = 'Atomics.store(this.words, SLOTS + slot * ROW + THREAD, 0);';

export default [
  {
    name: 'slot-claimed-before-thread-is-named',
    file: CONTROL,
    find: 'row + THREAD, 0, threadId + 1) !== 0) continue;\n      Atomics.store(this.words, row + HOLDER, token);',
    replace: 'row + HOLDER, 0, token) !== 0) continue;\n      Atomics.store(this.words, row + THREAD, threadId + 1);',
    checks: ['test/transport/slots.test.js'],
  },
  {
    name: 'slot-freed-before-token-is-cleared',
    file: CONTROL,
    find: `${CLEAR_HOLDER}\n    ${CLEAR_THREAD}`,
    replace: CLEAR_THREAD + CLEAR_HOLDER,
    checks: ['test/transport/slots.test.js'],
  },
  {
    name: 'load-worker-is-probed',
    file: 'src/snapshot/feed.ts',
    find: 'claimPatiently(token, UNWATCHED,',
    replace: "claimPatiently(token, process.getBuiltinModule('node:worker_threads').threadId,",
    checks: ['test/snapshot/worker.test.js: keeps its slot'],
  },
  {
    name: 'task-fails-before-its-thread-stops',
    file: 'src/snapshot/pool.ts',
    find: ' ?? this.closed;',
    replace: ';',
    checks: ['test/snapshot/worker.test.js: that thread has stopped'],
  },
] satisfies Mutant[];
