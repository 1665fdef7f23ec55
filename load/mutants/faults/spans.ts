// Faults in what runs on several shards at once, and in WATCH.
import type { Mutant } from '../mutant.js';

const WRITER = 'src/shard/span-writer.ts';
const SENDER = 'src/caller/span-sender.ts';
const spanTest = (words: string): string[] => [`test/caller/spans.test.js: ${words}`];

export default [
  {
    name: 'span-committed-shard-by-shard',
    file: WRITER,
    find: 'verdicts.commit(shards);',
    replace: '',
    checks: spanTest('of a borrower leaves'),
  },
  {
    name: 'span-verdict-left-standing',
    file: WRITER,
    find: 'verdicts.clear(shard);',
    replace: '',
    checks: spanTest('of a borrower leaves'),
  },
  {
    name: 'span-meets-the-fork-on-one-shard',
    file: WRITER,
    find: 'for (const shard of shards) this.writerOn(shard).fork.followTo(epoch);',
    replace: 'this.writerOn(shards[0]).fork.followTo(epoch);',
    checks: spanTest('readers and forks'),
  },
  {
    name: 'span-read-unchecked',
    file: 'src/caller/span-reader.ts',
    find: 'readers.every(({ view }) => view.unchanged())',
    replace: 'readers.length',
    checks: spanTest('readers and forks'),
  },
  {
    name: 'span-overtakes-earlier-calls',
    file: SENDER,
    find: 'link.pending > 0;',
    replace: 'false;',
    checks: spanTest('keep their order'),
  },
  {
    name: 'span-overtaken-by-later-calls',
    file: SENDER,
    find: 'fillWait(wait, first, leader.marks + 1, true)',
    replace: 'fillWait(wait, first, leader.marks, true)',
    checks: spanTest('keep their order'),
  },
  {
    name: 'span-overtaken-after-a-restart',
    file: 'src/caller/link.ts',
    find: "if (code === 'SHARDDOWN') this.onRestart();",
    replace: '',
    checks: spanTest('a read stays behind'),
  },
  {
    name: 'span-overtakes-another-leader-after-a-restart',
    file: SENDER,
    find: 'this.followOtherLeaders(first, shard);',
    replace: '',
    checks: spanTest('different leaders'),
  },
  {
    name: 'span-sleeps-through-another-leader',
    file: 'src/shard/owner.ts',
    find: ' || this.callers.some(isWaiting)',
    replace: '',
    checks: spanTest('different leaders'),
  },
  {
    name: 'span-dropped-with-its-thread',
    file: 'src/shard/owner.ts',
    find: 'gone.holds && gone.mayGoOn',
    replace: 'false',
    checks: spanTest('ends at once'),
  },
  {
    name: 'watch-misses-a-write',
    file: 'src/keyspace/keyspace.ts',
    find: 'this.watches.mayChange(hash);',
    replace: '',
    checks: ['test/store/watch.test.js: loses no update'],
  },
  {
    name: 'watch-misses-an-expired-field',
    file: 'src/commands/families/watches.ts',
    find: 'keyspace.hashes.count(key)',
    replace: 'keyspace.hashes.storedCount(key)',
    checks: ["test/store/watch.test.js: a field's expiry"],
  },
  {
    name: 'watch-voided-before-the-commit',
    file: 'src/commands/engine.ts',
    find: 'keyspace.watches.endCommand();',
    replace: 'keyspace.watches.endCommand(); keyspace.watches.voidChanged();',
    checks: spanTest('turns out long'),
  },
] satisfies Mutant[];
