// Faults in the feed of changes, and in the invalidations that the server makes of it.
import type { Mutant } from '../mutant.js';

const FEED = 'src/keyspace/changes.ts';
const KEYSPACE = 'src/keyspace/keyspace.ts';
const SESSION = 'src/server/session.ts';
const feedTest = (words: string): string[] => [`test/keyspace/changes.test.js: ${words}`];
const serverTest = (words: string): string[] => [`test/server/tracking.test.js: ${words}`];

const REPORT_OPENED = 'this.changes.named(hash, args, index);';
const FIND_KEY = 'const hash = this.hashOfKey(args, index);';
const TRACK = 'if (this.tracking) this.track(this.tracking, entry, words);';
const PLACE_PUSHES = 'if (this.mailbox.writer.length > 0) this.placePushes();';

export default [
  { name: 'write-unreported', file: KEYSPACE, find: REPORT_OPENED, replace: '', checks: feedTest('each follower') },
  {
    name: 'write-reported-before-its-lock',
    file: KEYSPACE,
    find: REPORT_OPENED,
    replace: '',
    also: [{ file: KEYSPACE, find: FIND_KEY, replace: FIND_KEY + REPORT_OPENED }],
    checks: feedTest('readers are kept off'),
  },
  {
    name: 'removal-unreported',
    file: KEYSPACE,
    find: 'this.changes.stored(this.arena, key);',
    replace: '',
    checks: serverTest('that were evicted'),
  },
  {
    name: 'field-expiry-unreported',
    file: 'src/keyspace/upkeep.ts',
    find: 'host.changes.stored(host.view, hash);',
    replace: '',
    checks: feedTest('each follower'),
  },
  {
    name: 'flush-unreported',
    file: KEYSPACE,
    find: 'this.changes.everything();',
    replace: '',
    checks: feedTest('each follower'),
  },
  {
    name: 'lap-judged-by-an-old-head',
    file: FEED,
    find: '(Atomics.load(words, HEAD) - at) >>> 0',
    replace: '(head - at) >>> 0',
    checks: feedTest('is lapped'),
  },
  {
    name: 'lap-ignores-the-record-being-written',
    file: FEED,
    find: '> RING_WORDS - MAX_RECORD_WORDS',
    replace: '> RING_WORDS',
    checks: feedTest('begun to overwrite'),
  },
  {
    name: 'feed-wraps-unnoticed',
    file: FEED,
    find: 'if (head < 0 && next >= 0) Atomics.add(words, RESETS, 1);',
    replace: '',
    checks: feedTest('positions wrap'),
  },
  {
    name: 'follower-waits-unannounced',
    file: FEED,
    find: 'Atomics.add(this.words, ARMINGS, 1);',
    replace: 'Atomics.store(this.words, ARMINGS, 1);',
    checks: feedTest('every wait'),
  },
  {
    name: 'overflow-invalidates-nothing',
    file: 'src/server/push/store-changes.ts',
    find: 'complete = false;',
    replace: 'complete = true;',
    checks: serverTest('than the feed holds'),
  },
  {
    name: 'ping-overtakes-invalidations',
    file: SESSION,
    find: 'if (alone || this.tracking) instance.tracking.catchUp();',
    replace: '',
    checks: serverTest("a PING's reply"),
  },
  {
    name: 'invalidation-overtakes-its-read',
    file: SESSION,
    find: TRACK,
    replace: '',
    also: [{ file: SESSION, find: PLACE_PUSHES, replace: TRACK + PLACE_PUSHES }],
    checks: serverTest('a full table'),
  },
  {
    name: 'own-write-answered-without-its-invalidation',
    file: 'src/server/connection.ts',
    find: 'if (replies.issued > 0) this.instance.tracking.settle(session);',
    replace: '',
    checks: serverTest('together with its reply'),
  },
  {
    name: 'redirected-read-is-not-tracked-anew',
    file: 'src/server/push/tracking.ts',
    find: 'this.keys.add(hash, name, client.id);',
    replace: '',
    checks: serverTest('wrote and then read'),
  },
] satisfies Mutant[];
