import { closedError } from '../../caller/errors.js';
import { ignore } from '../backend.js';
import type { Codec } from '../options.js';
import type { CacheSetOptions } from './api.js';
import type { BlockingBackend } from './backend.js';
import { encodeEntry, hasTags, setOrigin, stamp } from './entry.js';
import type { Owner } from './job.js';
import { newLedgerId, type Origin, Summary } from './ledger.js';
import type { CacheKey, Held } from './local.js';
import { checkKey, entryKeyOf } from './names.js';
import { type CacheSettings, checkCallOptions, SET_CHECKS, Terms } from './settings.js';
import type { Shelf } from './shelf.js';

/** Says whether the client that a cache came from has been closed. */
export interface Gate {
  isClosed: boolean;
}

/** In place of an entry: the store has failed, and `onError` has heard. */
export const DOWN: unique symbol = Symbol('down');

export type Lookup = Held | null | typeof DOWN;

/** So that one command stays short. */
const MARKS_PER_COMMAND = 1024;

/** Reads and writes a shelf with one cache's options. A read that fails is reported, and a write that fails throws. */
export class Access implements Owner {
  readonly codec: Codec<unknown> | undefined;

  constructor(
    readonly shelf: Shelf,
    private readonly gate: Gate,
    readonly options: CacheSettings,
  ) {
    this.codec = options.codec;
    if (options.staleMs) shelf.expectsStaleTimes = true;
  }

  /** Counts a hit if it gives one. */
  hot(key: CacheKey): Held | undefined {
    const held = this.gate.isClosed ? undefined : this.shelf.hot(key, this.codec);
    if (held !== undefined) this.shelf.counts.hits++;
    return held;
  }

  /** Undefined if only `read` can tell. */
  peek(key: CacheKey, wantsValue: boolean, mayBlock: boolean): Lookup | undefined {
    checkKey(key);
    try {
      this.checkOpen();
      return this.shelf.peek(key, this.codec, wantsValue, mayBlock);
    } catch (error) {
      return this.failed(error);
    }
  }

  read(key: CacheKey, wantsValue: boolean): Promise<Lookup> {
    return this.shelf.read(key, this.codec, wantsValue).catch((error) => this.failed(error));
  }

  isFresh(found: Lookup): found is Held {
    return found !== null && found !== DOWN && !this.shelf.isStale(found);
  }

  /** What `get` gives, counted. */
  freshValue(found: Lookup): unknown {
    const isFresh = this.isFresh(found);
    this.shelf.counts[isFresh ? 'hits' : 'misses']++;
    return isFresh ? found.value : undefined;
  }

  async set(key: CacheKey, value: unknown, options: CacheSetOptions<unknown> | undefined): Promise<void> {
    const { shelf } = this;
    const { backend } = shelf;
    const [entryKey, entry, keepMs] = this.prepare(key, value, options);
    try {
      if (!backend.writeByLedger) {
        await this.writeInSteps(entryKey, entry, keepMs);
        return;
      }
      // It is sent before this returns, or a `sync` call could overtake it. A near cache's ledger may be too old.
      const origin = backend.blocking && shelf.peekOrigin();
      await (origin
        ? backend.write(entryKey, setOrigin(entry, origin), keepMs)
        : backend.writeByLedger(shelf.ledgerKey, newLedgerId(), entryKey, entry, keepMs));
    } catch (error) {
      shelf.counts.failures++;
      if (isRefusal(error)) await backend.remove(entryKey).catch(ignore);
      throw error;
    }
  }

  setSync(blocking: BlockingBackend, key: CacheKey, value: unknown, options?: CacheSetOptions<unknown>): void {
    const [entryKey, entry, keepMs] = this.prepare(key, value, options);
    try {
      blocking.write(entryKey, setOrigin(entry, this.shelf.originSync(blocking)), keepMs);
    } catch (error) {
      this.shelf.counts.failures++;
      if (isRefusal(error)) blocking.remove(entryKey);
      throw error;
    }
  }

  /** The store's key for a write. */
  keyToChange(key: CacheKey): string {
    checkKey(key);
    this.checkOpen();
    return entryKeyOf(this.shelf.ledgerKey, key);
  }

  /** Enters pairs of field and fingerprint in the ledger. */
  async mark(marks: readonly string[]): Promise<void> {
    const { backend, ledgerKey } = this.shelf;
    this.checkOpen();
    const sent: Promise<unknown>[] = [];
    for (let at = 0; at < marks.length; at += MARKS_PER_COMMAND) {
      sent.push(backend.mark(ledgerKey, newLedgerId(), marks.slice(at, at + MARKS_PER_COMMAND)));
    }
    await this.counting(Promise.all(sent));
  }

  /** Waits for a write, and counts its failure. */
  async counting(write: Promise<unknown>): Promise<void> {
    try {
      await write;
    } catch (error) {
      this.shelf.counts.failures++;
      throw error;
    }
  }

  report(error: unknown): void {
    this.shelf.counts.failures++;
    this.tell(error);
  }

  tell(error: unknown): void {
    const { onError } = this.options;
    // Whatever the listener does, thrown or rejected, must not fail the call that it hears of.
    if (onError) new Promise((resolve) => resolve(onError(error as Error))).catch(ignore);
  }

  private writeInSteps(entryKey: string, entry: Buffer, keepMs: number): Promise<unknown> {
    const { shelf } = this;
    const { backend, lastOrigin: guess } = shelf;
    if (backend.writeDraft && guess && !hasTags(entry)) {
      return backend.writeDraft(entryKey, setOrigin(entry, guess), this.amend(entry, guess), keepMs);
    }
    const finished = shelf.origin().then((origin) => setOrigin(entry, origin));
    return backend.write(entryKey, finished, keepMs);
  }

  /**
   * On Redis, an entry goes out with the last known origin, in the same round trip as the look at the ledger. This
   * gives it again if that origin has been cleared away. One with tags would need a second look to tell.
   */
  private async amend(entry: Buffer, guess: Origin): Promise<Buffer | undefined> {
    const origin = await this.shelf.origin();
    if (origin instanceof Summary && origin.judge(guess, [])) return undefined;
    return setOrigin(stamp(Buffer.from(entry)), origin);
  }

  private prepare(key: CacheKey, value: unknown, options?: CacheSetOptions<unknown>): [string, Buffer, number] {
    const entryKey = this.keyToChange(key);
    if (options !== undefined) checkCallOptions(SET_CHECKS, options, this.options, 'set');
    if (value === undefined)
      throw new TypeError('cannot cache undefined, which stands for a miss: use null, or delete');
    const terms = new Terms(this.options, options);
    if (terms.staleMs > 0) this.shelf.expectsStaleTimes = true;
    return [entryKey, encodeEntry(value, this.codec, terms.tagsOf(value), terms.staleMs), terms.keepMs];
  }

  private checkOpen(): void {
    if (this.gate.isClosed) throw closedError();
  }

  /** An unreadable entry is a miss on a store that works, so a load replaces it. */
  private failed(error: unknown): Lookup {
    this.report(error);
    return (error as { code?: unknown }).code === 'UNREADABLE' ? null : DOWN;
  }
}

const isRefusal = (error: unknown): boolean => (error as Error).name === 'ReplyError';
