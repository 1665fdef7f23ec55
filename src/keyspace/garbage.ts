import type { Entry } from '../dict/entry.js';
import { type Dict, LIST_LINKS, SALT } from '../dict/layout.js';
import type { DictWriter } from '../dict/writer.js';
import type { Arena } from '../memory/arena.js';
import { expect } from '../memory/expect.js';
import { type Heap, sizeOfBlock } from '../memory/heap.js';
import { GARBAGE, GARBAGE_BYTES } from './root.js';

/** A dict here is on no list, so its links hold its two children. */
const LEFT = LIST_LINKS;
const RIGHT = LIST_LINKS + 4;
/** A deleted hash with more fields than this is freed in the background. */
const FIELDS_FREED_AT_ONCE = 64;
/** Dicts of one key name can be told apart only by trying each, so no more than this many wait. */
const MAX_NAMESAKES = 8;

/**
 * The dicts of large hashes that were deleted, and are freed in slices.
 *
 * Compaction must get from any of their blocks to the dict, knowing only the salt. So they form a digital search
 * tree: the bits of a salt, lowest first, spell a path from the root, and its dict is somewhere on that path. Salts
 * are keyed hashes, which keeps the tree shallow with no balancing, and it allocates nothing.
 */
export class Garbage {
  private readonly arena: Arena;

  constructor(
    private readonly heap: Heap,
    private readonly dicts: DictWriter,
  ) {
    this.arena = heap.arena;
  }

  /** The heap bytes that are yet to come back. */
  get bytes(): number {
    return this.arena.word(GARBAGE_BYTES);
  }

  /** Takes a dict that is on no list and that nobody reads any more. It holds `bytes` of the heap in all. */
  add(dict: Dict, bytes: number): void {
    const { arena, dicts } = this;
    arena.addToWord(GARBAGE_BYTES, bytes);
    if (dicts.count(dict) <= FIELDS_FREED_AT_ONCE && this.dismantle(dict, FIELDS_FREED_AT_ONCE * 2)) {
      this.free(dict);
      return;
    }
    const salt = arena.word(dict + SALT);
    let namesakes = 0;
    let smallest = dict;
    const end = this.search(salt, (other) => {
      namesakes++;
      if (dicts.count(other) < dicts.count(smallest)) smallest = other;
      return false;
    });
    arena.setWord(dict + LEFT, 0);
    arena.setWord(dict + RIGHT, 0);
    arena.setWord(end, dict);
    // This takes no longer than freeing the hash that was just deleted would.
    if (namesakes === MAX_NAMESAKES) this.freeSliceOf(smallest, Number.POSITIVE_INFINITY);
  }

  /** Frees about `budget` fields of one dict, and the rest of it after the last. False if there is no garbage. */
  freeSlice(budget: number): boolean {
    const dict = this.arena.word(GARBAGE) as Dict;
    if (dict !== 0) this.freeSliceOf(dict, budget);
    return dict !== 0;
  }

  /** Frees one field out of turn. Returns what `Heap.free` does. */
  freeField(dict: Dict, field: Entry): number {
    this.dicts.unlink(dict, field);
    return this.free(field);
  }

  /** The dict of this salt that `owns` accepts, or 0. */
  find(salt: number, owns: (dict: Dict) => boolean): Dict {
    return this.arena.word(this.search(salt, owns)) as Dict;
  }

  /** Readies a dict's header for a move. Call the function that comes back with its new address. */
  detach(dict: Dict): (to: number) => void {
    const link = this.linkTo(dict);
    return (to) => this.arena.setWord(link, to);
  }

  /** Checks that each dict can be found, and returns them all. */
  validate(): Dict[] {
    const found = [this.arena.word(GARBAGE) as Dict].filter((dict) => dict !== 0);
    for (const dict of found) {
      expect(this.arena.word(this.linkTo(dict)) === dict, 'a deleted hash is off its path');
      for (const side of [LEFT, RIGHT])
        if (this.arena.word(dict + side) !== 0) found.push(this.arena.word(dict + side) as Dict);
    }
    return found;
  }

  private freeSliceOf(dict: Dict, budget: number): void {
    if (!this.dismantle(dict, budget)) return;
    this.remove(dict);
    this.free(dict);
  }

  private dismantle(dict: Dict, budget: number): boolean {
    const before = this.heap.freeBytes;
    const done = this.dicts.dismantle(dict, budget);
    this.arena.addToWord(GARBAGE_BYTES, before - this.heap.freeBytes);
    return done;
  }

  private free(block: number): number {
    this.arena.addToWord(GARBAGE_BYTES, -sizeOfBlock(this.arena, block));
    return this.heap.free(block);
  }

  /** Any leaf below a dict has that dict's place on its own path, so it can take it. */
  private remove(dict: Dict): void {
    const arena = this.arena;
    const link = this.linkTo(dict);
    let leafLink = link;
    let leaf: number = dict;
    while ((arena.word(leaf + LEFT) | arena.word(leaf + RIGHT)) !== 0) {
      leafLink = leaf + (arena.word(leaf + LEFT) !== 0 ? LEFT : RIGHT);
      leaf = arena.word(leafLink);
    }
    arena.setWord(leafLink, 0);
    if (leaf === dict) return;
    arena.setWord(leaf + LEFT, arena.word(dict + LEFT));
    arena.setWord(leaf + RIGHT, arena.word(dict + RIGHT));
    arena.setWord(link, leaf);
  }

  private linkTo(dict: Dict): number {
    return this.search(this.arena.word(dict + SALT), (other) => other === dict);
  }

  /** The address of the word that points to the first dict of this salt that is accepted, or that ends the path. */
  private search(salt: number, accepts: (dict: Dict) => boolean): number {
    const arena = this.arena;
    let link = GARBAGE;
    for (let bits = salt, dict = arena.word(link); dict !== 0; bits >>>= 1, dict = arena.word(link)) {
      if (arena.word(dict + SALT) === salt && accepts(dict as Dict)) break;
      link = dict + ((bits & 1) === 0 ? LEFT : RIGHT);
    }
    return link;
  }
}
