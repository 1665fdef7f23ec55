import type { Entry } from '../dict/entry.js';

const SLOTS = 16_384;
const BUDGET_BYTES = 2 * 2 ** 20;
/** Of a record and its two strings' headers. */
const OVERHEAD_BYTES = 128;
/** A key is kept once this many reads in a row have come to its slot, which few do unless they are hot. */
const READS_TO_KEEP = 4;
const STREAK = 3;

/** What GET gave for a key. It holds until its deadline, and while the key's stripe keeps this version. */
export interface HotText {
  readonly key: string;
  readonly text: string;
  readonly entry: Entry;
  readonly deadline: number;
  readonly stripe: number;
  readonly version: number;
  readonly laps: number;
}

function bytesOf({ key, text }: HotText): number {
  return OVERHEAD_BYTES + key.length + 2 * text.length;
}

/** Bits of a hash that do not pick its slot. It is never 0, and leaves room for a streak. */
function tagOf(hash: number): number {
  return ((hash >>> 16) & ~STREAK) | 4;
}

/**
 * The strings that one thread has lately read again and again, by their keys' hashes. Making a string costs more than
 * finding its bytes. A cold key touches one word here, and leaves no garbage.
 */
export class HotTexts {
  /** Two for each slot: the tag of the key that it holds, and that of the last other key to come, with its streak. */
  private readonly tags = new Uint16Array(2 * SLOTS);
  private texts: (HotText | undefined)[] = [];
  private bytes = 0;

  /** What is kept for this hash, which may be another key's. */
  at(hash: number): HotText | undefined {
    const slot = hash & (SLOTS - 1);
    return this.tags[2 * slot] === tagOf(hash) ? this.texts[slot] : undefined;
  }

  /** Counts a read that was not answered from here. True if its text is now worth keeping. */
  wants(hash: number): boolean {
    const at = 2 * (hash & (SLOTS - 1)) + 1;
    const last = this.tags[at];
    const streak = (last & ~STREAK) === tagOf(hash) ? (last & STREAK) + 1 : 1;
    this.tags[at] = tagOf(hash) | (streak & STREAK);
    return streak === READS_TO_KEEP;
  }

  /** When the budget is spent it starts afresh, so that keys which have cooled make room. */
  keep(hash: number, hot: HotText): void {
    this.drop(hash);
    if (this.texts.length === 0 || this.bytes + bytesOf(hot) > BUDGET_BYTES) {
      this.tags.fill(0);
      this.texts = new Array(SLOTS).fill(undefined);
      this.bytes = 0;
    }
    const slot = hash & (SLOTS - 1);
    this.texts[slot] = hot;
    this.tags[2 * slot] = tagOf(hash);
    this.bytes += bytesOf(hot);
  }

  /** Empties the slot of this hash. */
  drop(hash: number): void {
    const slot = hash & (SLOTS - 1);
    const hot = this.texts[slot];
    if (hot === undefined) return;
    this.bytes -= bytesOf(hot);
    this.tags[2 * slot] = 0;
    this.texts[slot] = undefined;
  }
}
