// What `fetch` and the typed cache need of a store, whatever its kind.
import type { Key } from '../input/words.js';

export type Stored = string | Buffer;

/** An embedded store answers at once if it can borrow the shard. */
export type Soon<T> = T | Promise<T>;

/** What a key held when its lease was granted. */
export interface Found {
  readonly stored: Buffer;
  /** As PTTL gives it. */
  readonly leftMs: number;
}

/**
 * The right to load a key. It is void once anything writes, deletes or flushes the key, or its holder dies. Neither
 * `fill` nor `drop` has any effect then.
 */
export interface Lease {
  readonly isHeld: true;
  readonly found: Found | undefined;
  stands(): Promise<boolean>;
  /**
   * In one step, ends the lease and stores a value, for `ttlMs` unless that is 0. With no value, or no room for it,
   * the key is removed.
   */
  fill(stored: Stored | undefined, ttlMs: number): Soon<unknown>;
  drop(): Promise<unknown>;
}

/** Another's lease, which is in the way. */
export interface Rival {
  readonly isHeld: false;
  /** Tells one lease from the next. */
  readonly id: string;
  readonly isBackground: boolean;
  /** Resolves when the lease may have ended, and soon in any case. */
  wait(): Promise<unknown>;
  /** Ends the lease. */
  oust(): Promise<unknown>;
}

/** Decides who loads a key, among all who share a store. */
export interface Leases {
  /** Undefined if the store can grant no lease just now, and so would take no value either. */
  take(key: Key, isBackground: boolean): Soon<Lease | Rival | undefined>;
}

/** The commands that are sent as a user's own would be. A near cache may answer the reads. */
export interface PlainCommands {
  get(key: Key): Promise<string | null>;
  getBuffer(key: Key): Promise<Buffer | null>;
  pttl(key: Key): Promise<number>;
  hmget(key: Key, fields: string[]): Promise<(string | null)[]>;
  call(name: string, ...words: (Key | number)[]): Promise<unknown>;
}

export const ignore = (): void => {};

export function isClosed(error: unknown): boolean {
  return (error as { code?: unknown } | undefined)?.code === 'CLOSED';
}
