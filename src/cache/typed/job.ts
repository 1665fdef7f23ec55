import type { Found, Stored } from '../backend.js';
import { contextOf, type Job, type LoadContext } from '../flight.js';
import type { Codec } from '../options.js';
import { decodeEntry, encodeEntry, Head, setOrigin } from './entry.js';
import { NO_ORIGIN, type Origin } from './ledger.js';
import type { CacheKey } from './local.js';
import { entryKeyOf } from './names.js';
import type { Terms } from './settings.js';
import type { Shelf } from './shelf.js';

/** What a load needs of the cache that asked for it. */
export interface Owner {
  readonly shelf: Shelf;
  readonly codec: Codec<unknown> | undefined;
  /** Counts a failure that no call rejects with, and tells `onError`. */
  report(error: unknown): void;
  tell(error: unknown): void;
}

/** Where one key's value comes from. */
export interface Supply {
  load(context: LoadContext): Promise<unknown>;
  /** Hears that the caller is about to wait for another's load. */
  waits?(): void;
}

/** Calls a user's loader, and counts that. */
export async function counted<T>({ counts }: Shelf, call: () => T | Promise<T>): Promise<T> {
  counts.loads++;
  try {
    return await call();
  } catch (error) {
    counts.failures++;
    throw error;
  }
}

/** The load of one key of a typed cache. */
export class CacheJob implements Job {
  readonly key: string;
  readonly keepMs: number;
  /** A stale value whose source has lost it must not be served any longer. */
  readonly removesOnNothing = true;
  private origin: Origin = NO_ORIGIN;
  private hasLoaderFailed = false;

  constructor(
    private readonly owner: Owner,
    key: CacheKey,
    private readonly supply: Supply,
    private readonly terms: Terms,
    readonly isOffline: boolean,
  ) {
    this.key = entryKeyOf(owner.shelf.ledgerKey, key);
    this.keepMs = terms.keepMs;
  }

  /** The value for a caller that found none. */
  async run(): Promise<unknown> {
    const { shelf, codec } = this.owner;
    const stored = await shelf.backend.loads.get(this, this.terms, (shared) => this.accepts(shared as Buffer));
    if (stored === undefined) return undefined;
    return decodeEntry(new Head(stored as Buffer), stored as Buffer, 0, codec).value;
  }

  /** Loads a stale value again. It never rejects. */
  refresh(): Promise<void> {
    const { owner } = this;
    const refreshed = owner.shelf.backend.loads.refresh(this, this.terms.timeoutMs);
    // A loader's own failure has been counted.
    return refreshed.catch((error) => (this.hasLoaderFailed ? owner.tell(error) : owner.report(error)));
  }

  async look(): Promise<Stored | undefined> {
    const stored = await this.owner.shelf.backend.read(this.key);
    return stored !== null && (await this.serves(stored, -1)) ? stored : undefined;
  }

  async prepare(found: Found | undefined): Promise<Stored | undefined> {
    if (found && (await this.serves(found.stored, found.leftMs))) return found.stored;
    this.origin = await this.owner.shelf.origin();
    return undefined;
  }

  async load(flight: LoadContext): Promise<Stored | undefined> {
    const { terms } = this;
    let value: unknown;
    try {
      value = await this.supply.load(contextOf(flight));
    } catch (error) {
      this.hasLoaderFailed = true;
      throw error;
    }
    if (value === undefined) return undefined;
    return setOrigin(encodeEntry(value, this.owner.codec, terms.tagsOf(value), terms.staleMs), this.origin);
  }

  storeFailed(error: unknown): void {
    this.owner.report(error);
  }

  waits(): void {
    this.supply.waits?.();
  }

  async isOutdated(): Promise<boolean> {
    return !(await this.owner.shelf.isValid(this.origin, this.terms.knownTags));
  }

  /** A load that began before this caller came may have had a tag invalidated since. */
  private accepts(stored: Buffer): Promise<boolean> {
    const head = new Head(stored);
    return this.owner.shelf.isValid(head, head.tags).catch(() => false);
  }

  /** Whether an entry is fresh, valid and readable. One that is unreadable is loaded again, and so replaced. */
  private async serves(stored: Buffer, leftMs: number): Promise<boolean> {
    let head: Head;
    try {
      head = new Head(stored);
      if (leftMs !== -1 && leftMs < head.staleMs) return false;
      decodeEntry(head, stored, 0, this.owner.codec);
    } catch {
      return false;
    }
    return this.owner.shelf.isValid(head, head.tags);
  }
}
