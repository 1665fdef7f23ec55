import { copyWords, type Region } from '../memory/bytes.js';
import { Scratch } from '../memory/scratch.js';

/**
 * A ring carries a stream of frames from one thread to another. A frame starts with its length in bytes, a multiple
 * of four; one that does not fit passes in pieces. Both positions count bytes for ever and wrap at 32 bits.
 *
 * ┌──────────────────────────┬─────────────────────────┬──────────┐
 * │ written u32, a line pair │ taken u32, a line pair  │ data ... │
 * └──────────────────────────┴─────────────────────────┴──────────┘
 *
 * Each end copies with plain accesses and then publishes its position with an atomic store, so a thread that dies
 * halfway through a frame has published none of what it was copying. And each moves its position only after its last
 * function call, so a stack overflow leaves a step either whole or not begun.
 */
const WRITTEN = 0;
const TAKEN = 32;
const DATA = 256;
const CAPACITY = 64 * 1024;
export const RING_BYTES = DATA + CAPACITY;

/** A ring that nobody has used starts just short of the wrap, so that wrapping is routine and not rare. */
const FIRST_POSITION = 2 ** 31 - CAPACITY;

class RingEnd implements Region {
  readonly bytes: Buffer;
  readonly words: Int32Array;
  /** This end's own position, which may be ahead of what it has published. */
  protected position = 0;
  protected published = 0;

  constructor(buffer: SharedArrayBuffer, offset: number) {
    this.bytes = Buffer.from(buffer, offset, RING_BYTES);
    this.words = new Int32Array(buffer, offset, RING_BYTES / 4);
  }

  /** Empties the ring. Nobody else may be using it, and both ends must `resume` afterwards. */
  reset(): void {
    Atomics.store(this.words, WRITTEN, FIRST_POSITION);
    Atomics.store(this.words, TAKEN, FIRST_POSITION);
  }

  protected publishAt(word: number): boolean {
    if (this.position === this.published) return false;
    Atomics.store(this.words, word, this.position);
    this.published = this.position;
    return true;
  }
}

export class RingWriter extends RingEnd {
  /** What the ring had no room for yet, from `backlogStart` on. */
  private readonly backlog = new Scratch();
  private backlogStart = 0;
  private taken = 0;

  /** Goes on from the positions in shared memory, with no backlog. */
  resume(): void {
    this.position = this.published = Atomics.load(this.words, WRITTEN);
    this.taken = Atomics.load(this.words, TAKEN);
    this.backlog.clear();
    this.backlogStart = 0;
  }

  get backlogBytes(): number {
    return this.backlog.end - this.backlogStart;
  }

  /** Queues the frames in the first `length` bytes of `from`. */
  write(from: Region, length: number): void {
    const copied = this.backlog.end === 0 ? this.copyIn(from, 0, length) : 0;
    if (copied < length) this.holdBack(from, copied, length - copied);
    this.position = (this.position + copied) | 0;
  }

  /** Moves what it can of the backlog to the ring, and shows the reader all that is there. False if nothing is new. */
  publish(): boolean {
    if (this.backlog.end !== 0) {
      const copied = this.copyIn(this.backlog, this.backlogStart, this.backlogBytes);
      this.position = (this.position + copied) | 0;
      this.backlogStart += copied;
      if (this.backlogStart === this.backlog.end) {
        this.backlogStart = this.backlog.end = 0;
        this.backlog.clear();
      }
    }
    return this.publishAt(WRITTEN);
  }

  /** Whether `publish` has backlog to move and room for some of it. */
  get canAdvance(): boolean {
    return this.backlog.end !== 0 && ((this.position - Atomics.load(this.words, TAKEN)) | 0) < CAPACITY;
  }

  /** Copies as much as fits to the position, and returns how much. */
  private copyIn(from: Region, start: number, wanted: number): number {
    if (CAPACITY - ((this.position - this.taken) | 0) < wanted) this.taken = Atomics.load(this.words, TAKEN);
    const length = Math.min(wanted, CAPACITY - ((this.position - this.taken) | 0));
    const at = this.position & (CAPACITY - 1);
    const first = Math.min(length, CAPACITY - at);
    copyWords(from, start, this, DATA + at, first);
    if (first < length) copyWords(from, start + first, this, DATA, length - first);
    return length;
  }

  private holdBack(from: Region, start: number, length: number): void {
    const backlog = this.backlog;
    // Drop what was sent before growing, but not so often that the moves add up.
    if (backlog.end + length > backlog.capacity && this.backlogStart * 2 >= backlog.end) {
      backlog.bytes.copyWithin(0, this.backlogStart, backlog.end);
      backlog.end -= this.backlogStart;
      this.backlogStart = 0;
    }
    backlog.ensure(length);
    copyWords(from, start, backlog, backlog.end, length);
    backlog.end += length;
  }
}

export class RingReader extends RingEnd {
  /** What is still to come of a frame that has begun. */
  private missing = 0;
  private written = 0;

  /** Goes on from the positions in shared memory, at the start of a frame. */
  resume(): void {
    this.position = this.published = this.written = Atomics.load(this.words, TAKEN);
    this.missing = 0;
  }

  get isInsideFrame(): boolean {
    return this.missing !== 0;
  }

  /** Looks for new bytes. True if there are any to take. */
  poll(): boolean {
    this.written = Atomics.load(this.words, WRITTEN);
    return this.written !== this.position;
  }

  /** Copies the next frame, as far as `poll` has seen it, into `frame`. True once it is whole. */
  take(frame: Scratch): boolean {
    const available = (this.written - this.position) | 0;
    if (available === 0) return false;
    const at = this.position & (CAPACITY - 1);
    let missing = this.missing;
    if (missing === 0) {
      missing = this.words[(DATA + at) >> 2];
      frame.clear();
      frame.ensure(missing);
    }
    const length = Math.min(missing, available);
    const first = Math.min(length, CAPACITY - at);
    copyWords(this, DATA + at, frame, frame.end, first);
    if (first < length) copyWords(this, DATA, frame, frame.end + first, length - first);
    frame.end += length;
    this.position = (this.position + length) | 0;
    this.missing = missing - length;
    return this.missing === 0;
  }

  /** Notes where in `bytes` the next frames start, as long as each lies there in one piece. Returns how many. */
  peek(starts: Int32Array): number {
    const { words, written } = this;
    let count = 0;
    for (let at = this.position; this.missing === 0 && at !== written && count < starts.length; count++) {
      const start = DATA + (at & (CAPACITY - 1));
      const length = words[start >> 2];
      if (length > ((written - at) | 0) || start + length > RING_BYTES) break;
      starts[count] = start;
      at = (at + length) | 0;
    }
    return count;
  }

  /** Gives the writer back the space of what was taken. False if there is none to give. */
  release(): boolean {
    return this.publishAt(TAKEN);
  }

  /** Whether the writer may be short of room. Until then, releasing can wait. */
  get owesRoom(): boolean {
    return ((this.position - this.published) | 0) >= CAPACITY / 4;
  }
}
