import { RING_BYTES, RingReader, RingWriter } from './ring.js';

/**
 * What one attached thread and one shard share. Each group of words has a pair of cache lines to itself.
 *
 * ┌───────────────────────────────┬──────────────────────────────┬──────────────┬────────────┐
 * │ tenancy, open, started, marks │ hits f64, misses f64, broken │ request ring │ reply ring │
 * └───────────────────────────────┴──────────────────────────────┴──────────────┴────────────┘
 */
const TENANCY = 0;
const OPEN = 1;
const STARTED = 2;
const MARKS = 3;
const LOOKUPS = 128;
/** The caller looks at it often, so it is away from the words that the shard writes for every request. */
const BROKEN = (LOOKUPS + 16) / 4;
const REQUESTS = 256;
const REPLIES = REQUESTS + RING_BYTES;
export const CHANNEL_BYTES = REPLIES + RING_BYTES;

export class Channel {
  /** The hits and the misses of the thread's direct reads. They go on counting for the slot's next tenant. */
  readonly lookups: Float64Array;
  private readonly words: Int32Array;

  constructor(
    private readonly buffer: SharedArrayBuffer,
    private readonly offset: number,
  ) {
    this.words = new Int32Array(buffer, offset, BROKEN + 1);
    this.lookups = new Float64Array(buffer, offset + LOOKUPS, 2);
  }

  /** The attached thread's ends. */
  callerEnds(): { requests: RingWriter; replies: RingReader } {
    const { buffer, offset } = this;
    return { requests: new RingWriter(buffer, offset + REQUESTS), replies: new RingReader(buffer, offset + REPLIES) };
  }

  /** The shard's ends. */
  ownerEnds(): { requests: RingReader; replies: RingWriter } {
    const { buffer, offset } = this;
    return { requests: new RingReader(buffer, offset + REQUESTS), replies: new RingWriter(buffer, offset + REPLIES) };
  }

  /** The tenancy of the slot that the shard last saw. */
  get tenancy(): number {
    return Atomics.load(this.words, TENANCY);
  }

  set tenancy(tenancy: number) {
    Atomics.store(this.words, TENANCY, tenancy);
  }

  /** Set by a new worker that found the channel `open`. It then leaves the rings to the caller, who resets them. */
  get broken(): boolean {
    return Atomics.load(this.words, BROKEN) === 1;
  }

  set broken(broken: boolean) {
    Atomics.store(this.words, BROKEN, Number(broken));
  }

  /** For hot paths. It may lag `broken` by a moment. */
  get seemsBroken(): boolean {
    return this.words[BROKEN] === 1;
  }

  /** Whether the worker holds requests or replies that shared memory does not show, and would take them to its death. */
  get open(): boolean {
    return this.words[OPEN] === 1;
  }

  set open(open: boolean) {
    this.words[OPEN] = open ? 1 : 0;
  }

  /**
   * How many of the thread's spans the shard has come to: finished if it leads them, otherwise reached. It wraps.
   * The shard's worker writes it, except while the channel is broken or has a new tenant.
   */
  get marks(): number {
    return Atomics.load(this.words, MARKS);
  }

  set marks(count: number) {
    Atomics.store(this.words, MARKS, count);
  }

  /** How many requests the shard has begun to run since the rings were reset. Later ones had no effect. */
  get started(): number {
    return this.words[STARTED];
  }

  set started(count: number) {
    this.words[STARTED] = count;
  }
}
