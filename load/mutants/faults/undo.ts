// Faults in the undo log, which leave part of a change behind after a death.
import type { Mutant } from '../mutant.js';

const ARENA = 'src/memory/arena.ts';
const ENGINE = 'src/commands/engine.ts';
const HEAP = 'src/memory/heap.ts';
const LOG = 'src/memory/undo.ts';
const UNDO = 'test/memory/undo.test.js';

const without = (name: string, file: string, find: string, replace = ''): Mutant => ({
  name,
  file,
  find,
  replace,
  checks: [UNDO],
});

export default [
  without(
    'sum-not-logged',
    ARENA,
    'this.log.word(address);\n    this.words[address >> 2] += amount;',
    'this.words[address >> 2] += amount;',
  ),
  without(
    'byte-not-logged',
    ARENA,
    'this.log.word(address);\n    this.bytes[address] = value;',
    'this.bytes[address] = value;',
  ),
  without('copy-not-logged', ARENA, 'this.log.range(address, length);\n    copyBytes(', 'copyBytes('),
  without('padded-copy-not-logged', ARENA, 'this.log.range(address, padded(length));'),
  without('move-not-logged', ARENA, 'this.log.range(to, length);'),
  without('zeros-not-logged', ARENA, 'this.log.range(address, length);\n    this.bytes.fill(', 'this.bytes.fill('),
  without('links-of-a-free-block-not-logged', HEAP, 'arena.log.word(block + PREVIOUS_FREE);'),
  without(
    'footer-of-a-free-block-not-logged',
    HEAP,
    'if (taken === available) arena.log.word(block + taken + SIZE_BEFORE);',
  ),
  without('freed-block-taken-for-fresh', LOG, 'if (start < this.freedEnd && end > this.freedStart) return;'),
  without('flushed-memory-taken-for-fresh', HEAP, 'this.arena.log.freed(0, this.end);'),
  without(
    'fresh-block-outlives-the-commit',
    LOG,
    'this.freshStart = this.freshEnd = this.freedEnd = 0;',
    'this.freedEnd = 0;',
  ),
  without('last-word-of-a-range-not-logged', LOG, '((address + length + 3) >> 2) -', '((address + length) >> 2) -'),
  without('kept-pages-outlive-the-commit', LOG, 'this.keptPages = undefined;\n'),
  without('only-first-page-kept', LOG, 'page <= (address + length - 1) >> PAGE_SHIFT', 'page <= address >> PAGE_SHIFT'),
  without(
    'eviction-commits-half-a-command',
    'src/keyspace/room.ts',
    'host.countEviction();\n      if (alone) host',
    'host.countEviction();\n      host',
  ),
  without(
    'reclaiming-commits-half-a-command',
    'src/keyspace/room.ts',
    'if (alone) host.commitStep();\n    return',
    'host.commitStep();\n    return',
  ),
  without('compaction-commits-half-a-command', 'src/keyspace/compaction.ts', 'if (alone) this.host', 'this.host'),
  without(
    'expired-key-commits-half-a-command',
    'src/keyspace/keyspace.ts',
    'if (alone) this.commitStep();',
    'this.commitStep();',
  ),
  without(
    'stripes-of-the-dead-stay-locked',
    'src/keyspace/keyspace.ts',
    'this.versions.adopt(this.keys.smallestSize(KEYS));',
  ),
  without(
    'mask-not-rolled-back',
    'src/memory/versions.ts',
    'if (words[MASK] !== maskFor(buckets)) this.lockEverything(buckets);',
  ),
  without('damaged-shard-is-served', ENGINE, 'interrupted && !isSound(keyspace)', 'interrupted && !isSound'),
  without(
    'readers-let-in-before-the-commit',
    ENGINE,
    'this.keyspace.commit();\n    this.keyspace.versions.unlockAll();',
    'this.keyspace.versions.unlockAll();\n    this.keyspace.commit();',
  ),
] satisfies Mutant[];
