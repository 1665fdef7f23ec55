// Faults in a shard's lock, and in who may take it when.
import type { Mutant } from '../mutant.js';

const BORROWER = 'src/caller/borrower.ts';
const CONNECTION = 'src/caller/connection.ts';
const LOCK = 'src/transport/lock.ts';

const borrowing = (words: string): string[] => [`test/caller/borrowing.test.js: ${words}`];

export default [
  {
    name: 'borrower-ignores-the-lock',
    file: BORROWER,
    find: 'if (!lock.tryTake(holder)) return false;',
    replace: 'lock.tryTake(holder);',
    checks: borrowing('finds the lock taken'),
  },
  {
    name: 'lock-taken-in-two-steps',
    file: LOCK,
    find: 'Atomics.compareExchange(this.words, this.index, FREE, holder) === FREE',
    replace: 'Atomics.store(this.words, this.index, holder) !== FREE',
    checks: ['test/transport/lock.test.js'],
  },
  {
    name: 'lock-not-kept-for-the-worker',
    file: LOCK,
    find: 'Atomics.store(words, index, WANTED);',
    replace: 'Atomics.store(words, index, FREE);',
    checks: borrowing('while a worker waits'),
  },
  {
    name: 'live-holder-loses-the-lock',
    file: LOCK,
    find: '(Atomics.load(words, index) & ~WANTED) !== holder',
    replace: 'Atomics.load(words, index) === FREE',
    checks: ['test/transport/lock.test.js'],
  },
  {
    name: 'wanted-lock-is-never-abandoned',
    file: LOCK,
    find: '(Atomics.load(words, index) & ~WANTED) !== holder',
    replace: 'Atomics.load(words, index) !== holder',
    checks: ['test/transport/lock.test.js'],
  },
  {
    name: 'no-rollback-after-a-death',
    file: LOCK,
    find: '=== seen) return abandoned;',
    replace: '=== seen) return false;',
    checks: ['soak'],
  },
  {
    name: 'dead-thread-keeps-the-lock',
    file: 'src/transport/control.ts',
    find: 'this.abandonLocks(slotHolder(slot));',
    replace: '',
    checks: ['test/transport/lock.test.js'],
  },
  {
    name: 'dead-worker-keeps-the-lock',
    file: 'src/shard/supervisor.ts',
    find: 'this.control.abandonLocks(workerHolder(shard));',
    replace: '',
    checks: ['test/shard/worker-death.test.js'],
  },
  {
    name: 'stopped-borrower-keeps-the-lock',
    file: BORROWER,
    find: 'this.lookout.post();',
    replace: '',
    checks: borrowing('from its event loop'),
  },
  {
    name: 'lookout-outlives-its-slot',
    file: CONNECTION,
    find: 'for (const { lookout } of this.borrowers) lookout.stop();',
    replace: '',
    checks: borrowing('next thread for its own'),
  },
  {
    name: 'borrower-overtakes-its-thread',
    file: CONNECTION,
    find: 'this.links[shard].pending > 0 || !this.permit.isValid',
    replace: '!this.permit.isValid',
    checks: ['test/caller/order.test.js', ...borrowing('stay behind it')],
  },
  {
    name: 'unwatched-thread-borrows',
    file: 'src/caller/permit.ts',
    find: ' && this.slot.isWatched',
    replace: '',
    checks: borrowing('holds the lifeline'),
  },
  {
    name: 'borrower-ignores-the-sole-caller',
    file: 'src/transport/control.ts',
    find: ' && this.words[SOLE_CALLER] === 0',
    replace: '',
    checks: borrowing('serves only another'),
  },
  {
    name: 'borrower-misses-a-fork',
    file: BORROWER,
    find: 'arena.reload();',
    replace: '',
    checks: borrowing('respects a fork'),
  },
  {
    name: 'worker-misses-a-fork',
    file: 'src/shard/writer.ts',
    find: 'keyspace.arena.reload();',
    replace: '',
    checks: borrowing('a borrower entered'),
  },
  {
    name: 'long-write-is-not-undone',
    file: BORROWER,
    find: 'engine.abort();',
    replace: 'engine.finish();',
    checks: borrowing('turns out long'),
  },
  {
    name: 'borrower-wakes-no-worker',
    file: BORROWER,
    find: 'if (wakes) this.bell.ring();',
    replace: '',
    checks: borrowing('wakes a sleeping worker'),
  },
  {
    name: 'overflow-leaves-the-lock-free',
    file: BORROWER,
    find: 'Atomics.store(lock.words, lock.index, ABANDONED)',
    replace: 'Atomics.store(lock.words, lock.index, 0 * ABANDONED)',
    checks: borrowing('overflows its stack'),
  },
] satisfies Mutant[];
