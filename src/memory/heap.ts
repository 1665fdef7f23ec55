import type { Arena } from './arena.js';
import { expect } from './expect.js';
import type { View } from './view.js';

/**
 * A block is known by the address of its payload, a multiple of 8. Its size counts the header.
 *
 *          ┌──────────────────┬───────────────────────────────────────┐
 *   used   │ size | flags u32 │ payload ...                           │
 *          ├──────────────────┼──────────┬──────────┬─────┬───────────┤
 *   free   │ size | flags u32 │ next u32 │ prev u32 │ ... │ size u32  │
 *          └──────────────────┴──────────┴──────────┴─────┴───────────┘
 */
const HEADER = -4;
const NEXT_FREE = 0;
const PREVIOUS_FREE = 4;
/** The size of a free block is repeated at its end, just before the next header. */
const SIZE_BEFORE = -8;
const FREE = 1;
const AFTER_FREE = 2;
const TAGGED = 4;
const MIN_BLOCK = 16;

/** Each size below this has its own bin. Larger sizes share eight bins per power of two. */
const EXACT_BYTES = 1024;
const BIN_COUNT = 128 + 21 * 8;
const BITMAP_WORDS = Math.ceil(BIN_COUNT / 32);
/** How far a quick search follows a shared bin. */
const QUICK_PROBES = 8;

/** The arena starts with this many bytes for the layers above, then the allocator's own state. */
const ROOT_BYTES = 256;
const TOP = ROOT_BYTES;
const USED = TOP + 4;
const BITMAP = USED + 4;
const BINS = BITMAP + BITMAP_WORDS * 4;
const FIRST_BLOCK = (BINS + BIN_COUNT * 4 + 11) & ~7;

/** The bytes that an allocation of `length` takes. */
export function blockBytes(length: number): number {
  return length <= 12 ? MIN_BLOCK : length + 11 - ((length + 11) & 7);
}

/** The bytes that an allocated block takes. */
export function sizeOfBlock(view: View, block: number): number {
  return view.word(block + HEADER) & ~7;
}

/** The greatest length that an allocated block has room for. */
export function lengthOfBlock(view: View, block: number): number {
  return sizeOfBlock(view, block) + HEADER;
}

/** The bytes in use, the arena's fixed state included. */
export function usedBytes(view: View): number {
  return FIRST_BLOCK + view.word(USED);
}

/** The bytes that blocks can take in an arena of this size. */
export function heapCapacity(arenaBytes: number): number {
  return (arenaBytes & ~7) - FIRST_BLOCK;
}

function binOf(size: number): number {
  if (size < EXACT_BYTES) return size >> 3;
  const power = 31 - Math.clz32(size);
  return 128 + (power - 10) * 8 + ((size >> (power - 3)) & 7);
}

/**
 * A good-fit allocator with segregated free lists and boundary tags. Freed blocks merge with their neighbours,
 * and with the untouched space from `TOP` on, which is used last so that it costs no RAM.
 */
export class Heap {
  /** The bytes that blocks can take in all. */
  readonly capacity: number;
  private readonly end: number;

  constructor(readonly arena: Arena) {
    this.end = arena.bytes.length & ~7;
    this.capacity = heapCapacity(arena.bytes.length);
  }

  /** Frees everything at once, the root bytes included. */
  format(): void {
    this.arena.log.freed(0, this.end);
    this.arena.zero(0, FIRST_BLOCK);
    this.raiseTop(FIRST_BLOCK);
  }

  get freeBytes(): number {
    return this.capacity - this.arena.word(USED);
  }

  /** Whether blocks of `bytes` in all are sure to be allocated, in any number of pieces. */
  hasRoom(bytes: number): boolean {
    return this.end - this.arena.word(TOP) >= bytes || (bytes <= this.capacity && this.fit(bytes, QUICK_PROBES) !== 0);
  }

  /** A block with room for `length` bytes, or 0. A tag tells two kinds of block apart when the heap is walked. */
  allocate(length: number, tagged = false): number {
    const size = blockBytes(length);
    if (size > this.capacity) return 0;
    const arena = this.arena;
    const tag = tagged ? TAGGED : 0;
    let block = this.fit(size, QUICK_PROBES);
    if (block === 0) {
      const top = arena.word(TOP);
      if (this.end - top >= size) {
        this.raiseTop(top + size);
        arena.setWord(top + HEADER, size | tag);
        arena.addToWord(USED, size);
        arena.log.allocated(top, top + size + HEADER);
        return top;
      }
      block = this.fit(size, this.capacity);
      if (block === 0) return 0;
    }
    const available = sizeOfBlock(arena, block);
    this.unlist(block, available);
    const taken = available - size < MIN_BLOCK ? available : size;
    arena.setWord(block + HEADER, taken | tag);
    arena.addToWord(USED, taken);
    if (taken === available) arena.addToWord(block + taken + HEADER, -AFTER_FREE);
    else this.list(block + taken, available - taken);
    // The links and the footer are all that a rollback needs of a free block.
    arena.log.word(block + NEXT_FREE);
    arena.log.word(block + PREVIOUS_FREE);
    if (taken === available) arena.log.word(block + taken + SIZE_BEFORE);
    arena.log.allocated(block, block + taken + HEADER);
    return block;
  }

  /** A tagged block of zeros, or 0. Untouched memory is zero already, so a large table costs no pause. */
  allocateZeroed(length: number): number {
    const touched = this.arena.pages.touchedBytes;
    const block = this.allocate(length, true);
    if (block !== 0) this.arena.zero(block, Math.min(length, touched - block));
    return block;
  }

  /** Frees a block. Returns the free block that it became part of, or 0 if it joined the top. */
  free(block: number): number {
    const header = this.arena.word(block + HEADER);
    const size = header & ~7;
    this.arena.addToWord(USED, -size);
    if ((header & AFTER_FREE) === 0) return this.release(block, size);
    const before = this.arena.word(block + SIZE_BEFORE);
    this.unlist(block - before, before);
    return this.release(block - before, before + size);
  }

  /** Shrinks a block, or grows it into free space right after it. False if there is not enough. */
  resize(block: number, length: number): boolean {
    const arena = this.arena;
    const header = arena.word(block + HEADER);
    let size = header & ~7;
    const wanted = blockBytes(length);
    if (wanted > size) {
      const next = block + size;
      if (next === arena.word(TOP)) {
        if (block + wanted > this.end) return false;
        this.raiseTop(block + wanted);
        size = wanted;
      } else {
        const spare = sizeOfBlock(arena, next);
        if (!this.isFree(next) || size + spare < wanted) return false;
        this.unlist(next, spare);
        size += spare;
        arena.addToWord(block + size + HEADER, -AFTER_FREE);
      }
    }
    if (size - wanted >= MIN_BLOCK) {
      this.release(block + wanted, size - wanted);
      size = wanted;
    }
    if (size !== (header & ~7)) {
      arena.setWord(block + HEADER, size | (header & 7));
      arena.addToWord(USED, size - (header & ~7));
    }
    return true;
  }

  /**
   * Moves the block that follows the free block `hole`: into another hole if one fits, else down to the start of
   * this one. `moved` must mend the pointers to it. Returns the hole as it is now, or 0 if it joined the top.
   */
  widen(hole: number, moved: (to: number) => void): number {
    const arena = this.arena;
    const holeSize = sizeOfBlock(arena, hole);
    const block = hole + holeSize;
    const size = sizeOfBlock(arena, block);
    const tagged = this.isTagged(block);
    const fit = this.fit(size, QUICK_PROBES);
    // A fit with 8 bytes to spare would grow the block, and with it the memory in use.
    const elsewhere = fit !== 0 && fit !== hole && sizeOfBlock(arena, fit) !== size + 8;
    const target = elsewhere ? this.allocate(size + HEADER, tagged) : hole;
    if (!elsewhere) this.unlist(hole, holeSize);
    arena.move(target, block, size + HEADER);
    if (!elsewhere) arena.setWord(hole + HEADER, size | (tagged ? TAGGED : 0));
    const widened = elsewhere ? this.free(block) : this.release(hole + size, holeSize);
    moved(target);
    return widened;
  }

  /** The block in use that follows a free one. */
  after(hole: number): number {
    return hole + sizeOfBlock(this.arena, hole);
  }

  /** One of the largest free blocks, or 0. */
  largeHole(): number {
    for (let index = BITMAP_WORDS - 1; index >= 0; index--) {
      const bits = this.arena.word(BITMAP + index * 4);
      if (bits !== 0) return this.arena.word(BINS + (index * 32 + 31 - Math.clz32(bits)) * 4);
    }
    return 0;
  }

  /** The free block with the lowest address, or 0. */
  firstHole(): number {
    for (const block of this.blocks()) if (this.isFree(block)) return block;
    return 0;
  }

  isTagged(block: number): boolean {
    return (this.arena.word(block + HEADER) & TAGGED) !== 0;
  }

  /** Checks every header, footer and free list. Returns the blocks in use. */
  validate(): Set<number> {
    const arena = this.arena;
    const used = new Set<number>();
    const free = new Set<number>();
    this.checkBlocks();
    for (const block of this.blocks()) (this.isFree(block) ? free : used).add(block);
    for (let bin = 0; bin < BIN_COUNT; bin++) {
      let block = arena.word(BINS + bin * 4);
      expect((this.binFrom(bin) === bin) === (block !== 0), 'the bitmap of bins is wrong');
      for (let previous = 0; block !== 0; previous = block, block = arena.word(block + NEXT_FREE)) {
        expect(free.delete(block) && binOf(sizeOfBlock(arena, block)) === bin, 'a bin holds a foreign block');
        expect(arena.word(block + PREVIOUS_FREE) === previous, 'a free list is broken');
      }
    }
    expect(free.size === 0, 'a free block is in no bin');
    return used;
  }

  /** Checks every header and footer, with no memory of its own. */
  checkBlocks(): void {
    const arena = this.arena;
    let bytes = 0;
    let afterFree = false;
    for (const block of this.blocks()) {
      const size = sizeOfBlock(arena, block);
      expect(size >= MIN_BLOCK && block + size <= arena.word(TOP), 'a block has an impossible size');
      expect(((arena.word(block + HEADER) & AFTER_FREE) !== 0) === afterFree, 'a block misjudges its neighbour');
      expect(!(afterFree && this.isFree(block)), 'two free blocks are not merged');
      afterFree = this.isFree(block);
      expect(!afterFree || arena.word(block + size + SIZE_BEFORE) === size, 'a free block has a wrong footer');
      if (!afterFree) bytes += size;
    }
    expect(!afterFree, 'a free block is not merged with the top');
    expect(bytes === arena.word(USED), 'the count of used bytes is wrong');
  }

  private *blocks(): Generator<number> {
    for (let block = FIRST_BLOCK; block < this.arena.word(TOP); block += sizeOfBlock(this.arena, block)) yield block;
  }

  private isFree(block: number): boolean {
    return (this.arena.word(block + HEADER) & FREE) !== 0;
  }

  private raiseTop(top: number): void {
    if (top > this.arena.pages.touchedBytes) this.arena.pages.touchedBytes = top;
    this.arena.setWord(TOP, top);
  }

  /** A free block of at least `size`, or 0. */
  private fit(size: number, probes: number): number {
    const arena = this.arena;
    let bin = binOf(size);
    if (size >= EXACT_BYTES) {
      let block = arena.word(BINS + bin++ * 4);
      for (let left = probes; block !== 0 && left > 0; left--, block = arena.word(block + NEXT_FREE)) {
        if (sizeOfBlock(arena, block) >= size) return block;
      }
    }
    bin = this.binFrom(bin);
    return bin < 0 ? 0 : arena.word(BINS + bin * 4);
  }

  /** The first bin from `bin` on that holds a block, or -1. */
  private binFrom(bin: number): number {
    let mask = -1 << bin;
    for (let index = bin >> 5; index < BITMAP_WORDS; index++, mask = -1) {
      const bits = this.arena.word(BITMAP + index * 4) & mask;
      if (bits !== 0) return index * 32 + 31 - Math.clz32(bits & (~bits + 1));
    }
    return -1;
  }

  /** Makes a range that follows a used block free, together with any free space after it. */
  private release(block: number, size: number): number {
    const arena = this.arena;
    const next = block + size;
    arena.log.freed(block, next);
    if (next === arena.word(TOP)) {
      arena.setWord(TOP, block);
      return 0;
    }
    const header = arena.word(next + HEADER);
    if ((header & FREE) === 0) {
      arena.setWord(next + HEADER, header | AFTER_FREE);
      this.list(block, size);
    } else {
      this.unlist(next, header & ~7);
      this.list(block, size + (header & ~7));
    }
    return block;
  }

  private list(block: number, size: number): void {
    const arena = this.arena;
    const bin = binOf(size);
    const head = arena.word(BINS + bin * 4);
    arena.setWord(block + HEADER, size | FREE);
    arena.setWord(block + NEXT_FREE, head);
    arena.setWord(block + PREVIOUS_FREE, 0);
    arena.setWord(block + size + SIZE_BEFORE, size);
    arena.setWord(BINS + bin * 4, block);
    if (head !== 0) arena.setWord(head + PREVIOUS_FREE, block);
    else this.flipBin(bin);
  }

  private unlist(block: number, size: number): void {
    const arena = this.arena;
    const next = arena.word(block + NEXT_FREE);
    const previous = arena.word(block + PREVIOUS_FREE);
    if (next !== 0) arena.setWord(next + PREVIOUS_FREE, previous);
    if (previous !== 0) {
      arena.setWord(previous + NEXT_FREE, next);
      return;
    }
    const bin = binOf(size);
    arena.setWord(BINS + bin * 4, next);
    if (next === 0) this.flipBin(bin);
  }

  private flipBin(bin: number): void {
    const address = BITMAP + (bin >> 5) * 4;
    this.arena.setWord(address, this.arena.word(address) ^ (1 << bin));
  }
}
