// What the typed cache needs of a store, whatever its kind. Keys are the store's own, prefix included.
import type { Leases } from '../backend.js';
import type { Loads } from '../loads.js';
import type { Head } from './entry.js';

export type Fields = readonly (string | null)[];

/** A value, and what PTTL says of that same value. */
export type Timed = [bytes: Buffer, leftMs: number];

/** Shows, at next to no cost, that what a read gave is what it would give now. */
export interface Proof {
  /** It also counts as use of the key. */
  holds(nowMs: number): boolean;
}

export const NO_PROOF: Proof = { holds: () => false };

/** A key's value, in memory that the next `peek` may reuse. */
export interface Sight {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
  /** The last millisecond of the key's life, by the back end's clock, if that is known. */
  readonly deadlineMs: number | undefined;
  /** Call before the next `peek`. The proof says nothing of a deadline that is known. */
  prove(): Proof;
}

export interface FieldsSight {
  readonly fields: Fields;
  readonly proof: Proof;
}

export interface Backend {
  readonly leases: Leases;
  readonly loads: Loads;
  /** It needs no `this`. */
  readonly now: () => number;
  /** Whether a proof looks at the time that it is given. */
  readonly hasTimedProofs: boolean;

  /**
   * Reads a key without waiting: null if it is missing, and undefined if that cannot be done. If the value has the
   * stamp of `known`, the sight may end after that. With `mayBlock`, an embedded store always answers.
   */
  peek(key: string, known: Head | undefined, mayBlock: boolean): Sight | null | undefined;
  peekFields(key: string, fields: readonly string[], mayBlock: boolean): FieldsSight | undefined;
  /** Gives a result that was had at once, and lets the event loop turn now and then. */
  answer<T>(value: T, bytes: number): Promise<T>;

  read(key: string): Promise<Buffer | null>;
  /** The time may be left at -1 if the entry has no stale time. It is had sooner if the caller expects one. */
  readTimed(key: string, expectsStaleTime: boolean): Promise<Timed | null>;
  /** Throws if a call would have to wait for the store to come back. */
  checkReachable?(): void;
  /** Reads a ledger's summary from a server, for a value that is about to be stored. It may make the ledger. */
  openLedger?(ledgerKey: string): Promise<Fields>;
  /** With `isExact`, no near cache answers. */
  readFields(key: string, fields: readonly string[], isExact: boolean): Promise<Fields>;
  /** One step of a SCAN. */
  scan(cursor: string, pattern: string, count: number): Promise<[cursor: string, keys: Buffer[]]>;

  /** Stores an entry, for `ttlMs` unless that is 0. Later calls on the key wait for one that is still a promise. */
  write(key: string, entry: Buffer | Promise<Buffer>, ttlMs: number): Promise<unknown>;
  /** Stores a draft at once, and then its amendment if there turns out to be one. Later calls on the key wait for both. */
  writeDraft?(key: string, draft: Buffer, amendment: Promise<Buffer | undefined>, ttlMs: number): Promise<unknown>;
  /** Has the store give the entry its origin, from the ledger, which it makes if need be. Redis cannot. */
  readonly writeByLedger:
    | ((ledgerKey: string, newId: string, key: string, entry: Buffer, ttlMs: number) => Promise<unknown>)
    | undefined;
  remove(key: string): Promise<unknown>;
  /**
   * Makes a ledger if there is none, and enters pairs of field and fingerprint, in one step. It gives the ledger's id,
   * or null if it had no room, and is gone.
   */
  mark(key: string, newId: string, marks: readonly string[]): Promise<string | null>;

  /** Only an embedded store has it. */
  readonly blocking: BlockingBackend | undefined;
}

export interface BlockingBackend {
  write(key: string, entry: Buffer, ttlMs: number): void;
  remove(key: string): void;
  mark(key: string, newId: string, marks: readonly string[]): string | null;
  /** A key's value, with no mark of its use. Undefined if it cannot be read at once. */
  inspect(key: Buffer): Buffer | null | undefined;
}
