import type { Slices } from '../memory/slices.js';

/**
 * A shard's leases: for each key that is being loaded, who loads it. Only the shard's writer changes them.
 *
 * ┌──────┬─────┬─────────────┬───────────┬─────────────┬─────────────┐
 * │ free │ top │ has ledgers │ bells ... │ buckets ... │ records ... │
 * └──────┴─────┴─────────────┴───────────┴─────────────┴─────────────┘
 *
 * ┌──────┬──────┬─────────────┬────────┬────────┬───────┐
 * │ next │ hash │ fingerprint │ holder │ serial │ flags │  a record
 * └──────┴──────┴─────────────┴────────┴────────┴───────┘
 *
 * No undo log covers this memory, so each change takes effect with one store. A death just before or after it loses
 * a record until the table is next emptied, and ending a lease too soon costs only a load.
 */
const FREE = 0;
const TOP = 1;
/** Set for good once a typed cache has made or marked a ledger on the shard. */
const HAS_LEDGERS = 2;
const BELLS = 16;
const BELL_COUNT = 256;
const BUCKETS = BELLS + BELL_COUNT;
const BUCKET_COUNT = 4096;
const RECORDS = BUCKETS + BUCKET_COUNT;

const NEXT = 0;
const HASH = 1;
const FINGERPRINT = 2;
const HOLDER = 3;
const SERIAL = 4;
const FLAGS = 5;
const RECORD_WORDS = 6;

/** The holder has a stale value to serve, so nothing obliges it to get on with the load. */
const BACKGROUND = 1;
const AWAITED = 2;

/** A record's index in the table. */
export type LeaseRecord = number & { readonly brand: 'LeaseRecord' };
export const NO_LEASE = 0 as LeaseRecord;

/** There is room for about as many leases as the arena has for keys, within these bounds. */
export function leaseTableBytes(arenaBytes: number): number {
  return (RECORDS + Math.min(Math.max(arenaBytes >> 6, 1024), 2 ** 18) * RECORD_WORDS) * 4;
}

/** The index of a word that changes, and is notified, when an awaited lease on a key with this hash ends. */
export function bellOf(hash: number): number {
  return BELLS + (hash & (BELL_COUNT - 1));
}

/** Tells apart two keys of one hash. Otherwise a loader that fetches the other key would wait for itself. */
function fingerprintOf(names: Slices): number {
  const start = names.start(0) >> 2;
  let print = names.length(0);
  for (let at = start, end = start + ((print + 3) >> 2); at < end; at++) {
    print = Math.imul(print ^ names.words[at], 0x9e3779b1);
    print ^= print >>> 15;
  }
  return print;
}

/** In every method, the key is slice 0 of `names`. */
export class LeaseTable {
  private readonly words: Int32Array;

  constructor(buffer: SharedArrayBuffer) {
    this.words = new Int32Array(buffer);
  }

  get hasLedgers(): boolean {
    return Atomics.load(this.words, HAS_LEDGERS) === 1;
  }

  noteLedger(): void {
    Atomics.store(this.words, HAS_LEDGERS, 1);
  }

  find(hash: number, names: Slices): LeaseRecord {
    const { words } = this;
    for (let at = words[BUCKETS + (hash & (BUCKET_COUNT - 1))]; at !== 0; at = words[at + NEXT]) {
      if (words[at + HASH] === hash && words[at + FINGERPRINT] === fingerprintOf(names)) return at as LeaseRecord;
    }
    return NO_LEASE;
  }

  /** Adds a lease on a key that has none. A full table is emptied first, which also clears away what the dead left. */
  grant(hash: number, names: Slices, holder: number, serial: number, isBackground: boolean): void {
    const { words } = this;
    const at = this.allocate();
    const bucket = BUCKETS + (hash & (BUCKET_COUNT - 1));
    words[at + NEXT] = words[bucket];
    words[at + HASH] = hash;
    words[at + FINGERPRINT] = fingerprintOf(names);
    words[at + HOLDER] = holder;
    words[at + SERIAL] = serial;
    words[at + FLAGS] = isBackground ? BACKGROUND : 0;
    words[bucket] = at;
  }

  holderOf(lease: LeaseRecord): number {
    return this.words[lease + HOLDER];
  }

  serialOf(lease: LeaseRecord): number {
    return this.words[lease + SERIAL];
  }

  isBackground(lease: LeaseRecord): boolean {
    return (this.words[lease + FLAGS] & BACKGROUND) !== 0;
  }

  /** Has the lease's end ring its bell. Returns the bell's word as it is now, to wait on. */
  await(lease: LeaseRecord): number {
    this.words[lease + FLAGS] |= AWAITED;
    return this.words[bellOf(this.words[lease + HASH])];
  }

  /** Ends the lease of any key with this hash. Every write calls it. */
  void(hash: number): void {
    const { words } = this;
    let link = BUCKETS + (hash & (BUCKET_COUNT - 1));
    for (let at = words[link]; at !== 0; at = words[link]) {
      if (words[at + HASH] !== hash) {
        link = at + NEXT;
        continue;
      }
      words[link] = words[at + NEXT];
      words[at + NEXT] = words[FREE];
      words[FREE] = at;
      if ((words[at + FLAGS] & AWAITED) !== 0) this.ring(bellOf(hash));
    }
  }

  voidAll(): void {
    const { words } = this;
    if (words[TOP] === 0) return;
    // In this order, so that no record is handed out while a bucket or the free list leads to it.
    words.fill(0, BUCKETS, RECORDS);
    words[FREE] = 0;
    words[TOP] = 0;
    for (let bell = BELLS; bell < BUCKETS; bell++) this.ring(bell);
  }

  private allocate(): number {
    const { words } = this;
    const free = words[FREE];
    if (free !== 0) {
      words[FREE] = words[free + NEXT];
      return free;
    }
    if (RECORDS + words[TOP] === words.length) this.voidAll();
    words[TOP] += RECORD_WORDS;
    return RECORDS + words[TOP] - RECORD_WORDS;
  }

  private ring(bell: number): void {
    Atomics.add(this.words, bell, 1);
    Atomics.notify(this.words, bell);
  }
}
