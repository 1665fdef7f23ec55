import { ReplyError } from '../../caller/errors.js';
import type { Codec } from '../options.js';
import type { CacheStats } from './api.js';
import { type Backend, type BlockingBackend, type FieldsSight, NO_PROOF, type Proof } from './backend.js';
import { decodeEntry, Head } from './entry.js';
import {
  fitsSummary,
  judgeTags,
  newLedgerId,
  type Origin,
  SUMMARY_FIELDS,
  Summary,
  type TagHash,
  tagFields,
} from './ledger.js';
import { type CacheKey, Held, LocalValues } from './local.js';
import { brief, entryKeyOf } from './names.js';

type AnyCodec = Codec<unknown> | undefined;

const NEVER = Number.POSITIVE_INFINITY;
const NO_LEDGER = new Summary([null, null, null]);

/** The last millisecond of a key's life, from what PTTL said. */
export const deadlineFrom = (nowMs: number, leftMs: number): number => (leftMs === -1 ? NEVER : nowMs + leftMs);

function originOf(ledgerId: string | null): Origin {
  if (ledgerId === null) throw new ReplyError("OOM the store has no room for the cache's ledger");
  // It was missing a moment ago, so any mark that it has by now is later than the caller.
  return { ledgerId: Number(ledgerId), since: 0 };
}

/** One thread's view of one cache: it finds valid entries, and keeps the hot ones decoded. */
export class Shelf {
  readonly local = new LocalValues();
  readonly counts: { -readonly [Name in keyof CacheStats]: number } = {
    hits: 0,
    decodes: 0,
    misses: 0,
    loads: 0,
    failures: 0,
  };
  /** The ledger as `origin` last found it. */
  lastOrigin: Origin | undefined = undefined;
  /** Whether an entry with a stale time has been met, so that a read asks at once for the time that is left. */
  expectsStaleTimes = false;
  private readonly now: () => number;
  /** The same object for as long as the ledger has not changed. */
  private summary = NO_LEDGER;
  private summaryProof: Proof = NO_PROOF;

  constructor(
    readonly backend: Backend,
    readonly ledgerKey: string,
  ) {
    this.now = backend.now;
  }

  /** The entry, if it is fresh, decoded and shareable, and nothing that concerns it has changed. */
  hot(key: CacheKey, codec: AnyCodec): Held | undefined {
    const held = this.local.held.get(key);
    if (held === undefined || held.judgedBy !== this.summary || held.codec !== codec) return undefined;
    const nowMs = held.isTimed ? this.now() : 0;
    // The ledger's proof first: an embedded store makes only that one's load atomic.
    if (nowMs > held.freshUntilMs || !this.summaryProof.holds(nowMs) || !held.proof.holds(nowMs)) return undefined;
    held.isUsed = true;
    return held;
  }

  /** The valid entry, fresh or stale, or null if there is none. Undefined if only `read` can tell. */
  peek(key: CacheKey, codec: AnyCodec, wantsValue: boolean, mayBlock: boolean): Held | null | undefined {
    const known = this.known(key, codec);
    const sight = this.backend.peek(entryKeyOf(this.ledgerKey, key), known?.head, mayBlock);
    if (!sight) return sight === null ? this.forget(key) : undefined;
    const { bytes, start, end, deadlineMs } = sight;
    const held = known?.head.hasStamp(bytes, start, end) ? known : new Held(this.headOf(key, bytes, start, end), codec);
    if (deadlineMs === undefined && held.head.staleMs > 0 && (held !== known || this.mayBeFresh(held)))
      return undefined;
    const summary = this.peekSummary(mayBlock);
    if (summary === undefined) return undefined;
    const isValid = held.judgedBy === summary || this.peekVerdict(summary, held.head, mayBlock);
    if (!isValid) return isValid === false ? this.forget(key) : undefined;
    if (deadlineMs !== undefined) this.setDeadline(held, deadlineMs);
    if (!wantsValue) return held;
    const isKept = held === known || known !== undefined || this.local.wants(key, held.head);
    if (isKept) held.proof = sight.prove();
    const result = this.withValue(key, held, held === known, isKept, bytes, start);
    if (held.encoded === undefined) held.judgedBy = summary;
    return result;
  }

  /** Like `peek`, and always answers. */
  async read(key: CacheKey, codec: AnyCodec, wantsValue: boolean): Promise<Held | null> {
    const { backend } = this;
    const entryKey = entryKeyOf(this.ledgerKey, key);
    const askedMs = this.now();
    const asked = backend.readTimed(entryKey, this.expectsStaleTimes);
    const [found, first] = await Promise.all([asked, this.readSummary(false)]);
    if (found === null) return this.forget(key);
    const [bytes, leftMs] = found;
    const waitedMs = this.now() - askedMs;
    const head = this.headOf(key, bytes, 0, bytes.length);
    this.expectsStaleTimes ||= head.staleMs > 0;
    // The entry's writer may have made the ledger after that was read.
    const summary = first.ledgerId === head.ledgerId ? first : await this.readSummary(true);
    if (!(await this.verdict(summary, head, head.tags, false))) return this.forget(key);
    const known = this.known(key, codec);
    const held = known?.head.hasStamp(bytes, 0, bytes.length) ? known : new Held(head, codec);
    // The deadline that `peek` gave goes with its proof.
    held.proof = NO_PROOF;
    this.setDeadline(held, deadlineFrom(askedMs, head.staleMs > 0 ? leftMs : -1));
    held.staleAfterMs = held.freshUntilMs + waitedMs;
    if (!wantsValue) return held;
    return this.withValue(key, held, held === known, known !== undefined || this.local.wants(key, head), bytes, 0);
  }

  isStale(held: Held): boolean {
    return held.head.staleMs > 0 && this.now() > held.freshUntilMs;
  }

  /** Whether a value of this origin and these tags is still valid. */
  async isValid(origin: Origin, tags: readonly TagHash[]): Promise<boolean> {
    this.backend.checkReachable?.();
    return this.verdict(await this.readSummary(true), origin, tags, true);
  }

  /** The origin of a value that is loaded from now on. It makes the ledger if need be. */
  async origin(): Promise<Origin> {
    const { backend } = this;
    const summary = backend.openLedger
      ? new Summary(await backend.openLedger(this.ledgerKey))
      : await this.readSummary(true);
    this.lastOrigin =
      summary.ledgerId !== 0 ? summary : originOf(await backend.mark(this.ledgerKey, newLedgerId(), []));
    return this.lastOrigin;
  }

  /** Like `origin`, if there is a ledger and it can be read without waiting. */
  peekOrigin(): Origin | undefined {
    const summary = this.peekSummary(false);
    return summary?.ledgerId === 0 ? undefined : summary;
  }

  originSync(blocking: BlockingBackend): Origin {
    const summary = this.peekSummary(true) as Summary;
    return summary.ledgerId !== 0 ? summary : originOf(blocking.mark(this.ledgerKey, newLedgerId(), []));
  }

  headOf(key: CacheKey, bytes: Buffer, start: number, end: number): Head {
    try {
      return new Head(bytes, start, end);
    } catch (cause) {
      throw unreadable(key, cause);
    }
  }

  /** Lets go of every value, and of the store's memory. */
  release(): void {
    this.local.clear();
    this.summaryProof = NO_PROOF;
  }

  private known(key: CacheKey, codec: AnyCodec): Held | undefined {
    const held = this.local.held.get(key);
    return held?.codec === codec ? held : undefined;
  }

  private forget(key: CacheKey): null {
    this.local.drop(key);
    return null;
  }

  /** Whether an entry that seems stale may only have been slow to arrive. */
  private mayBeFresh(held: Held): boolean {
    return this.isStale(held) && this.now() <= held.staleAfterMs;
  }

  private setDeadline(held: Held, deadlineMs: number): void {
    held.freshUntilMs = deadlineMs - held.head.staleMs;
    held.isTimed = deadlineMs !== NEVER || this.backend.hasTimedProofs;
  }

  /** Gives `held` with its value, or a record of the caller's own if the value cannot be shared. */
  private withValue(key: CacheKey, held: Held, isKnown: boolean, isKept: boolean, bytes: Buffer, start: number): Held {
    const { head, codec, encoded } = held;
    held.isUsed = isKnown;
    if (isKnown && encoded === undefined) return held;
    // First, since a codec may use the cache, and so the memory of `bytes`.
    const own = encoded ?? (codec && isKept ? Buffer.from(bytes.subarray(start, start + head.size)) : undefined);
    let value: unknown;
    let isShareable: boolean;
    this.counts.decodes++;
    try {
      ({ value, isShareable } = decodeEntry(head, own ?? bytes, own ? 0 : start, codec));
    } catch (cause) {
      throw unreadable(key, cause);
    }
    if (isKept && !isKnown) this.local.keep(key, held);
    if (!isKept || (isShareable && !isKnown)) {
      held.value = value;
      return held;
    }
    held.encoded = own ?? Buffer.from(bytes.subarray(start, start + head.size));
    const copy = new Held(head, codec);
    copy.freshUntilMs = held.freshUntilMs;
    copy.value = value;
    return copy;
  }

  private peekSummary(mayBlock: boolean): Summary | undefined {
    if (this.summaryProof.holds(this.backend.hasTimedProofs ? this.now() : 0)) return this.summary;
    const sight = this.backend.peekFields(this.ledgerKey, SUMMARY_FIELDS, mayBlock);
    return sight && this.adopt(sight);
  }

  private adopt({ fields, proof }: FieldsSight): Summary {
    const summary = new Summary(fields);
    if (!summary.equals(this.summary)) this.summary = summary;
    this.summaryProof = proof;
    return this.summary;
  }

  private peekVerdict(summary: Summary, head: Head, mayBlock: boolean): boolean | undefined {
    const verdict = summary.judge(head, head.tags);
    if (verdict !== undefined) return verdict;
    const sight = this.backend.peekFields(this.ledgerKey, tagFields(head.tags), mayBlock);
    // The verdict lasts as long as the summary, and a near cache may hold marks that are older than that.
    if (sight === undefined || !(this.backend.blocking || fitsSummary(summary, sight.fields))) return undefined;
    return judgeTags(head, head.tags, sight.fields);
  }

  private async readSummary(isExact: boolean): Promise<Summary> {
    const peeked = this.backend.blocking && this.peekSummary(false);
    return peeked ?? new Summary(await this.backend.readFields(this.ledgerKey, SUMMARY_FIELDS, isExact));
  }

  private async verdict(
    summary: Summary,
    origin: Origin,
    tags: readonly TagHash[],
    isExact: boolean,
  ): Promise<boolean> {
    return (
      summary.judge(origin, tags) ??
      judgeTags(origin, tags, await this.backend.readFields(this.ledgerKey, tagFields(tags), isExact))
    );
  }
}

function unreadable(key: CacheKey, cause: unknown): Error {
  const reason = cause instanceof Error ? cause.message : brief(cause);
  return Object.assign(new Error(`cannot decode the cached value of ${brief(key)}: ${reason}`, { cause }), {
    code: 'UNREADABLE',
  });
}
