import { fence } from './fence.js';
import { View } from './view.js';

export const STRIPES = 4096;
/** The mask has a cache line to itself: readers load it on every read, and it rarely changes. */
const MASK = STRIPES + 16;
/** How often any version has wrapped, for readers that keep one for long. */
export const LAPS = MASK + 1;
export const VERSIONS_BYTES = (STRIPES + 48) * 4;

function maskFor(buckets: number): number {
  return Math.min(Math.max(buckets, 1), STRIPES) - 1;
}

/**
 * The writer's side of a striped sequence lock. A stripe's version is odd while its keys may be changing.
 * A key's stripe is its hash under a mask no wider than the smallest keyspace table, so a whole chain shares one.
 * Versions are only compared for equality, so they may wrap.
 */
export class Versions {
  private readonly held = new Int32Array(STRIPES);
  private heldCount = 0;

  constructor(private readonly words: Int32Array) {}

  /** Takes over the stripes of a change that was cut short, and stripes the keys for tables of at least `buckets`. */
  adopt(buckets: number): void {
    const words = this.words;
    this.heldCount = 0;
    for (let stripe = 0; stripe < STRIPES; stripe++) if (words[stripe] & 1) this.held[this.heldCount++] = stripe;
    if (words[MASK] !== maskFor(buckets)) this.lockEverything(buckets);
  }

  /** Keeps readers off every key on the stripe of `hash` until `unlockAll`. */
  lock(hash: number): void {
    const stripe = hash & this.words[MASK];
    const version = this.words[stripe];
    if ((version & 1) !== 0) return;
    Atomics.store(this.words, stripe, version + 1);
    fence();
    this.held[this.heldCount++] = stripe;
  }

  /** Locks every key, and stripes them for tables of at least `buckets` from here on. */
  lockEverything(buckets: number): void {
    const mask = maskFor(buckets);
    const narrow = this.words[MASK];
    for (let stripe = 0; stripe <= narrow; stripe++) this.lock(stripe);
    // Lock the stripes that come into use before any reader can see the wider mask.
    for (let stripe = narrow + 1; stripe <= mask; stripe++) {
      if ((this.words[stripe] & 1) !== 0) continue;
      Atomics.add(this.words, stripe, 1);
      this.held[this.heldCount++] = stripe;
    }
    Atomics.store(this.words, MASK, mask);
    fence();
  }

  unlockAll(): void {
    while (this.heldCount > 0) {
      const stripe = this.held[--this.heldCount];
      if (this.words[stripe] === -1) this.words[LAPS]++;
      Atomics.store(this.words, stripe, this.words[stripe] + 1);
    }
  }
}

/** Thrown by a direct reader's view when the owner has overtaken it. */
export const OVERTAKEN = Symbol('overtaken');

/** A direct reader's view of the live arena: note each key's version, copy, then ask whether it is `unchanged`. */
export class LiveView extends View {
  /** Pairs of stripe and version. */
  private noted = new Int32Array(16);
  private notedLength = 0;

  constructor(
    buffer: ArrayBufferLike,
    private readonly versions: Int32Array,
  ) {
    super(buffer);
  }

  /** Starts a read of one key. False if the owner is changing its stripe right now. */
  begin(hash: number): boolean {
    this.notedLength = 0;
    return this.include(hash);
  }

  /** Starts a read of no key yet. */
  forget(): void {
    this.notedLength = 0;
  }

  /** Adds another key to the read. */
  include(hash: number): boolean {
    const versions = this.versions;
    const mask = versions[MASK];
    const version = Atomics.load(versions, hash & mask);
    if (this.notedLength === this.noted.length) this.growNoted();
    this.noted[this.notedLength++] = hash & mask;
    this.noted[this.notedLength++] = version;
    // The mask changes only while every stripe is locked. If it is the same after an even version,
    // any later change will show in that version.
    return (version & 1) === 0 && versions[MASK] === mask;
  }

  /** Whether everything read since `begin` is what the owner had at one moment. */
  unchanged(): boolean {
    fence();
    const noted = this.noted;
    for (let i = 0; i < this.notedLength; i += 2) {
      if (Atomics.load(this.versions, noted[i]) !== noted[i + 1]) return false;
    }
    return true;
  }

  /** The stripe of the key that the latest read began with, and its version then. */
  get stripe(): number {
    return this.noted[0];
  }

  get version(): number {
    return this.noted[1];
  }

  /** Take it before `begin`, to ask `isStillAt` later. */
  get laps(): number {
    return this.versions[LAPS];
  }

  /** Whether no key of a stripe has changed since a read, however long ago that was. */
  isStillAt(stripe: number, version: number, laps: number): boolean {
    return Atomics.load(this.versions, stripe) === version && this.versions[LAPS] === laps;
  }

  override check(): void {
    if (!this.unchanged()) throw OVERTAKEN;
  }

  private growNoted(): void {
    const noted = new Int32Array(this.noted.length * 2);
    noted.set(this.noted);
    this.noted = noted;
  }
}
