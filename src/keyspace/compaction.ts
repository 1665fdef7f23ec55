import {
  type Entry,
  entryDeadline,
  flagsOf,
  hashOf,
  NO_ENTRY,
  nameAt,
  nameLength,
  QUEUED,
  valueAt,
} from '../dict/entry.js';
import { type Dict, SALT } from '../dict/layout.js';
import type { DictWriter } from '../dict/writer.js';
import { HASHTABLE, kindOf } from '../hash/encoding.js';
import { dictOf } from '../hash/hashtable.js';
import type { HashtableWriter } from '../hash/hashtable-writer.js';
import type { Arena } from '../memory/arena.js';
import { expect } from '../memory/expect.js';
import { type Heap, sizeOfBlock } from '../memory/heap.js';
import { Slices } from '../memory/slices.js';
import type { Versions } from '../memory/versions.js';
import type { Backlog } from './backlog.js';
import type { Garbage } from './garbage.js';
import { KEYS } from './root.js';

type Mender = (to: number) => void;

/** What compaction needs of a keyspace: whatever points to a block. */
export interface CompactionHost {
  readonly arena: Arena;
  readonly heap: Heap;
  readonly versions: Pick<Versions, 'lock' | 'lockEverything'>;
  readonly keys: Pick<DictWriter, 'forEachNear' | 'smallestSize' | 'tables' | 'tableMoved'>;
  readonly fields: Pick<DictWriter, 'naming' | 'links' | 'moved' | 'tables' | 'tableMoved'>;
  readonly fieldTimers: Pick<HashtableWriter, 'schedule'>;
  readonly backlog: Pick<Backlog, 'moved'>;
  readonly garbage: Pick<Garbage, 'find' | 'freeField' | 'detach'>;
  /** Readies a key for a move. */
  detach(key: Entry): Mender;
  commitStep(): void;
}

/**
 * Joins scattered free space into one piece by moving the blocks in between. Every block can move, because each
 * leads back to its key: a key's entry holds its hash, a dict and its tables start with it, and a field's hash has
 * it mixed in. So whenever enough bytes are free, a value of that size can be stored.
 */
export class Compaction {
  private readonly name = new Slices();

  constructor(private readonly host: CompactionHost) {}

  /** Moves blocks until `bytes` can be allocated. That many must be free. False if `budgetBytes` were moved first. */
  run(bytes: number, budgetBytes: number): boolean {
    const { arena, heap } = this.host;
    let hole = heap.largeHole();
    for (let left = budgetBytes; !heap.hasRoom(bytes); ) {
      if (left <= 0) return false;
      // The hole has reached the top without growing enough. The rest of the free space lies before it.
      if (hole === 0) hole = heap.firstHole();
      expect(hole !== 0, 'there is too little free space to compact');
      left -= sizeOfBlock(arena, heap.after(hole));
      const alone = arena.log.isEmpty;
      hole = this.widen(hole);
      if (alone) this.host.commitStep();
    }
    return true;
  }

  /** Gets the block after a hole out of the way, with readers kept off it. Returns the hole as it is then. */
  private widen(hole: number): number {
    const { arena, heap } = this.host;
    const block = heap.after(hole);
    if (heap.isTagged(block)) return heap.widen(hole, this.detachPartOfDict(block));
    const entry = block as Entry;
    if ((flagsOf(arena, entry) & QUEUED) === 0) return this.widenOverField(hole, entry);
    return heap.widen(hole, this.host.detach(entry));
  }

  private detachPartOfDict(block: number): Mender {
    const { arena, keys, fields, backlog, garbage, versions } = this.host;
    if (keys.tables(KEYS).includes(block)) {
      versions.lockEverything(keys.smallestSize(KEYS));
      return (to) => keys.tableMoved(KEYS, block, to);
    }
    const owns = (candidate: Dict): boolean => candidate === block || fields.tables(candidate).includes(block);
    const { dict, key } = this.ownerOf(arena.word(block + SALT), owns);
    if (dict !== block) return (to) => fields.tableMoved(dict, block, to);
    if (key === NO_ENTRY) return garbage.detach(dict);
    return (to) => {
      backlog.moved(to as Dict);
      arena.setWord(valueAt(arena, key), to);
    };
  }

  /** A field of a deleted hash is freed instead of moved. */
  private widenOverField(hole: number, field: Entry): number {
    const { arena, heap, fields, garbage, fieldTimers } = this.host;
    const hash = hashOf(arena, field);
    this.name.clear();
    this.name.addStored(arena, nameAt(arena, field), nameLength(arena, field));
    const keyHash = hash ^ fields.naming.hash(this.name, 0);
    const { dict, key } = this.ownerOf(keyHash, (candidate) => fields.links(candidate, hash, field));
    if (key === NO_ENTRY) return garbage.freeField(dict, field);
    const deadline = entryDeadline(arena, field);
    if (deadline !== 0) fieldTimers.schedule(dict, field, 0);
    return heap.widen(hole, (to) => {
      fields.moved(dict, field, to as Entry);
      if (deadline !== 0) fieldTimers.schedule(dict, to as Entry, deadline);
    });
  }

  /** Finds and locks the hash that owns a block. The key is none if the hash was deleted and is not yet freed. */
  private ownerOf(keyHash: number, owns: (dict: Dict) => boolean): { dict: Dict; key: Entry } {
    const { arena, keys, garbage, versions } = this.host;
    let key = NO_ENTRY;
    keys.forEachNear(KEYS, keyHash, (candidate) => {
      if (hashOf(arena, candidate) !== keyHash || kindOf(arena, candidate) !== HASHTABLE) return;
      if (owns(dictOf(arena, candidate))) key = candidate;
    });
    if (key !== NO_ENTRY) {
      versions.lock(keyHash);
      return { dict: dictOf(arena, key), key };
    }
    const dict = garbage.find(keyHash, owns);
    expect(dict !== 0, 'a block has no owner');
    return { dict, key };
  }
}
