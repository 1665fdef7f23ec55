import { PAGE_BYTES, PAGE_SHIFT } from './pages.js';

/** The word that says where the records end. It has a cache line to itself. */
const END = 0;
const FIRST_RECORD = 32;
const PAGE_WORDS = PAGE_BYTES / 4;
const TRAILER_WORDS = 2;
/** Below this many words a plain loop beats a call into the runtime. */
const LOOP_WORDS = 96;
/** What a free block keeps about itself lies this close to its edges. */
const EDGE_BYTES = 16;
const NOWHERE = 0x7fffffff;

/** Thrown, before the write that would pass it, when a change outgrows the log's `budget`. */
export const TOO_LONG = Symbol('too long');

/** The words of records that a change may make before it keeps whole pages instead. */
function recordWords(arenaBytes: number): number {
  return Math.max(PAGE_WORDS, arenaBytes >> 4);
}

/**
 * The old bytes of everything that the change in progress has overwritten in an arena. Emptying the log commits the
 * change. It is in shared memory, so another thread can roll back the change of one that died.
 *
 *            ┌─────────┬─────────────┐
 *   a word   │ old u32 │ address u32 │
 *            ├─────────┴─────────────┼───────────┬──────────────┐
 *   a range  │ old words ...         │ count u32 │ ~address u32 │
 *            └───────────────────────┴───────────┴──────────────┘
 *
 * A record is written, then counted, and only then does the arena change. Records are read from the last one back.
 * A change whose records would pass a quarter of the arena keeps each page once from there on, so any change fits.
 */
export class UndoLog {
  private readonly words: Int32Array;
  private readonly recordsEnd: number;
  /** A record that would end past this takes the slow path. */
  private limit: number;
  private budgetWords = Number.POSITIVE_INFINITY;
  /** Set once whole pages are kept: which ones are. */
  private keptPages: Uint8Array | undefined = undefined;
  /** A block that was free at the last commit, so that its old bytes mean nothing. */
  private freshStart = 0;
  private freshEnd = 0;
  /** Covers every block that was freed since the last commit. */
  private freedStart = NOWHERE;
  private freedEnd = 0;

  /** The size of the buffer for an arena. Only what the largest change has needed ever takes RAM. */
  static bytesFor(arenaBytes: number): number {
    const pages = Math.ceil(arenaBytes / PAGE_BYTES);
    return (FIRST_RECORD + recordWords(arenaBytes) + pages * (PAGE_WORDS + TRAILER_WORDS)) * 4;
  }

  constructor(
    buffer: ArrayBufferLike,
    private readonly arena: Int32Array,
  ) {
    this.words = new Int32Array(buffer);
    this.limit = this.recordsEnd = recordWords(arena.byteLength);
  }

  get isEmpty(): boolean {
    return this.words[END] === 0;
  }

  /** Moves with every write but those to a block that is new in this change. NaN once the log cannot tell. */
  get position(): number {
    return this.keptPages === undefined ? this.words[END] : Number.NaN;
  }

  /** Lets this thread write about `bytes` from now on, commits or not, before it gets TOO_LONG. */
  budget(bytes: number): void {
    this.budgetWords = bytes / 4;
    this.limit = Math.min(this.budgetWords, this.recordsEnd) | 0;
  }

  /** Call before changing the word that holds `address`. */
  word(address: number): void {
    const words = this.words;
    const end = words[END];
    if (end + 2 > this.limit) {
      this.keepPages(address, 1);
      return;
    }
    words[FIRST_RECORD + end] = this.arena[address >> 2];
    words[FIRST_RECORD + end + 1] = address;
    words[END] = end + 2;
  }

  /** Call before changing `length` bytes. */
  range(address: number, length: number): void {
    if (length <= 0) return;
    if (address >= this.freshStart && address + length <= this.freshEnd) {
      if (length >> 2 > this.budgetWords) throw TOO_LONG;
      return;
    }
    const count = ((address + length + 3) >> 2) - (address >> 2);
    if (this.words[END] + count + TRAILER_WORDS > this.limit) this.keepPages(address, length);
    else this.append(address >> 2, count);
  }

  /** Call for a block that was just allocated, once what the heap kept in it is logged. */
  allocated(start: number, end: number): void {
    if (start < this.freedEnd && end > this.freedStart) return;
    // A large value is written last, after the small blocks that come with it.
    if (this.freshEnd - this.freshStart > Math.max(PAGE_BYTES, end - start)) return;
    this.freshStart = start;
    this.freshEnd = end;
  }

  /** Call for bytes that were just freed. A rollback needs them, so they are logged when they are used again. */
  freed(start: number, end: number): void {
    this.freshStart = this.freshEnd = 0;
    if (start - EDGE_BYTES < this.freedStart) this.freedStart = start - EDGE_BYTES;
    if (end > this.freedEnd - EDGE_BYTES) this.freedEnd = end + EDGE_BYTES;
  }

  /** Makes the change final. */
  commit(): void {
    this.words[END] = 0;
    this.forget();
  }

  /** Makes a step final that a command took on its way. It counts against the budget. */
  commitStep(): void {
    this.budget((this.budgetWords - this.words[END]) * 4);
    this.commit();
  }

  /**
   * Puts back the old bytes. It may be cut short and run again. It needs no copy-on-write barrier: each page passed
   * that before it was changed, and no fork begins while the log holds anything.
   */
  rollBack(): void {
    const { words, arena } = this;
    for (let at = FIRST_RECORD + words[END]; at > FIRST_RECORD; ) {
      const address = words[at - 1];
      at -= 2;
      if (address >= 0) {
        arena[address >> 2] = words[at];
      } else {
        const count = words[at];
        at -= count;
        copy(words, at, arena, ~address >> 2, count);
      }
    }
    this.commit();
  }

  private forget(): void {
    this.freshStart = this.freshEnd = this.freedEnd = 0;
    this.freedStart = NOWHERE;
    if (this.keptPages === undefined) return;
    this.keptPages = undefined;
    this.budget(this.budgetWords * 4);
  }

  private keepPages(address: number, length: number): void {
    if (this.budgetWords !== Number.POSITIVE_INFINITY) throw TOO_LONG;
    this.keptPages ??= new Uint8Array(Math.ceil(this.arena.length / PAGE_WORDS));
    this.limit = 0;
    for (let page = address >> PAGE_SHIFT; page <= (address + length - 1) >> PAGE_SHIFT; page++) {
      if (this.keptPages[page] === 1) continue;
      this.append(page * PAGE_WORDS, Math.min(PAGE_WORDS, this.arena.length - page * PAGE_WORDS));
      this.keptPages[page] = 1;
    }
  }

  private append(first: number, count: number): void {
    const words = this.words;
    const at = FIRST_RECORD + words[END];
    copy(this.arena, first, words, at, count);
    words[at + count] = count;
    words[at + count + 1] = ~(first << 2);
    words[END] += count + TRAILER_WORDS;
  }
}

function copy(from: Int32Array, fromAt: number, to: Int32Array, toAt: number, count: number): void {
  if (count <= LOOP_WORDS) {
    for (let i = 0; i < count; i++) to[toAt + i] = from[fromAt + i];
    return;
  }
  // As in `copyBytes`, a fill is one memcpy.
  const target = Buffer.from(to.buffer, toAt * 4, count * 4);
  target.fill(new Uint8Array(from.buffer, fromAt * 4, count * 4));
}
