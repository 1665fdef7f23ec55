import {
  type Entry,
  entryDeadline,
  flagsOf,
  hashOf,
  PROMOTED,
  valueAt,
  valueLength,
  WATCHED,
  watchAt,
} from '../dict/entry.js';
import { type Dict, ENTRY_BYTES, SALT, TIMERS } from '../dict/layout.js';
import { HASHTABLE, kindOf, STRING } from '../hash/encoding.js';
import { dictOf } from '../hash/hashtable.js';
import { expect } from '../memory/expect.js';
import { sizeOfBlock, usedBytes } from '../memory/heap.js';
import { deadlineOf, ownerOf } from '../memory/timers.js';
import type { Keyspace } from './keyspace.js';
import { HASH_TIMERS, KEY_TIMERS, KEYS, TIMED_KEYS, WATCHED_KEYS } from './root.js';

/** `validate` needs about as much JS heap as the shard holds data. */
const FULLY_VALIDATED_BYTES = 4 * 2 ** 20;

/** Whether a shard is fit to go on after a rollback. Of a large one, it checks the blocks and the chains of keys. */
export function isSound(keyspace: Keyspace): boolean {
  try {
    if (usedBytes(keyspace.arena) <= FULLY_VALIDATED_BYTES) {
      validate(keyspace);
      return true;
    }
    keyspace.heap.checkBlocks();
    let left = keyspace.keys.count(KEYS);
    keyspace.keys.forEach(KEYS, () => expect(left-- > 0, 'a dict holds more than it counts'));
    return left === 0;
  } catch {
    return false;
  }
}

/** Checks the whole structure of a shard, and that every allocated block is reached exactly once. Throws if not. */
export function validate(keyspace: Keyspace): void {
  const { arena, heap, keys, fields, backlog, garbage, eviction, timers } = keyspace;
  const unclaimed = heap.validate();
  const claim = (block: number): void => expect(unclaimed.delete(block), 'a block is free, or is reached twice');
  const claimDict = (dict: Dict): Entry[] => {
    const entries = fields.validate(dict);
    for (const block of [dict, ...fields.tables(dict)].concat(entries)) claim(block);
    return entries;
  };
  const ownersIn = (tree: number): Set<number> => new Set(timers.validate(tree).map((timer) => ownerOf(arena, timer)));
  const timed = ownersIn(KEY_TIMERS);
  const watched = ownersIn(HASH_TIMERS);
  const window = new Set(eviction.queues.window.validate());
  const main = new Set(eviction.queues.main.validate());
  const resizing = new Set(backlog.rehashing.validate().concat(backlog.deferred.validate()));
  const checkListed = (dict: Dict): void =>
    expect(resizing.delete(dict) || !keys.isRehashing(dict), 'a rehash is lost');
  expect(timed.size === arena.word(TIMED_KEYS), 'the count of timed keys is wrong');
  expect(watched.size === arena.word(WATCHED_KEYS), 'the count of hashes with timed fields is wrong');

  checkListed(KEYS);
  keys.tables(KEYS).forEach(claim);
  for (const key of keys.validate(KEYS)) {
    claim(key);
    const flags = flagsOf(arena, key);
    const watch = (flags & WATCHED) === 0 ? 0 : deadlineOf(arena, watchAt(key, flags));
    expect(valueAt(arena, key) + valueLength(arena, key) < key + sizeOfBlock(arena, key), 'a value overruns its block');
    expect((flags & PROMOTED ? main : window).delete(key), 'a key is not in its eviction queue');
    expect(timed.delete(key) === (entryDeadline(arena, key) !== 0), "a key's timer is not in step with the index");
    expect(watched.delete(key) === (watch !== 0), "a hash's timer is not in step with the index");
    if (kindOf(arena, key) === STRING) continue;
    expect(keyspace.hashes.storedCount(key) > 0, 'a hash is empty');
    keyspace.hashes.forEach(key, ({ deadline }) => {
      expect(deadline === 0 || (watch !== 0 && watch <= deadline), 'a field would expire unnoticed');
    });
    if (kindOf(arena, key) !== HASHTABLE) continue;
    const dict = dictOf(arena, key);
    const entries = claimDict(dict);
    const bytes = entries.reduce((sum, entry) => sum + sizeOfBlock(arena, entry), 0);
    const timedFields = entries.filter((entry) => entryDeadline(arena, entry) !== 0).length;
    checkListed(dict);
    expect(arena.word(dict + SALT) === hashOf(arena, key), 'a dict has a foreign salt');
    expect(arena.word(dict + ENTRY_BYTES) === bytes, "a hash's count of bytes is wrong");
    expect(keyspace.hashes.hashtableWriter.timers.validate(dict + TIMERS).length === timedFields, 'a timer is lost');
  }
  let garbageBytes = 0;
  for (const dict of garbage.validate()) {
    for (const block of [dict, ...fields.tables(dict)].concat(claimDict(dict)))
      garbageBytes += sizeOfBlock(arena, block);
  }
  expect(garbageBytes === garbage.bytes, 'the count of garbage bytes is wrong');
  expect(timed.size + watched.size + window.size + main.size + resizing.size === 0, 'an index holds a removed key');
  expect(unclaimed.size === 0, 'a block has leaked');
}
