import type { Entry } from '../dict/entry.js';

const SLOTS = 16_384;
const BUDGET_BYTES = 2 * 2 ** 20;
/** Of a record and its two strings' headers. */
const OVERHEAD_BYTES = 128;
/** A key is kept once this many reads in a row have come to its slot, which few do unless they are hot. */
const READS_TO_KEEP = 3;
/** A slot's word has the high bits of the last hash to come by, a flag, and how many times in a row that came. */
const STREAK = 3;
const OCCUPIED = 4;
const TAG = ~7;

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

/**
 * The strings that one thread has lately read again and again, by their keys' hashes. Making a string costs more than
 * finding its bytes. A cold key touches one word here, and leaves no garbage.
 */
export class HotTexts {
  private readonly words = new Int32Array(SLOTS);
  private texts: (HotText | undefined)[] = [];
  private bytes = 0;

  /** What the slot of this hash holds, which may be another key's. */
  at(hash: number): HotText | undefined {
    const slot = hash & (SLOTS - 1);
    return (this.words[slot] & OCCUPIED) === 0 ? undefined : this.texts[slot];
  }

  /** Counts a read that was not answered from here. True if its text is now worth keeping. */
  wants(hash: number): boolean {
    const slot = hash & (SLOTS - 1);
    const word = this.words[slot];
    const streak = ((word ^ hash) & TAG) === 0 ? (word & STREAK) + 1 : 1;
    this.words[slot] = (hash & TAG) | (word & OCCUPIED) | (streak === READS_TO_KEEP ? 0 : streak);
    return streak === READS_TO_KEEP;
  }

  /** When the budget is spent it starts afresh, so that keys which have cooled make room. */
  keep(hash: number, hot: HotText): void {
    this.drop(hash);
    if (this.texts.length === 0 || this.bytes + bytesOf(hot) > BUDGET_BYTES) {
      this.words.fill(0);
      this.texts = new Array(SLOTS).fill(undefined);
      this.bytes = 0;
    }
    const slot = hash & (SLOTS - 1);
    this.texts[slot] = hot;
    this.words[slot] |= OCCUPIED;
    this.bytes += bytesOf(hot);
  }

  drop(hash: number): void {
    const hot = this.at(hash);
    if (hot === undefined) return;
    const slot = hash & (SLOTS - 1);
    this.bytes -= bytesOf(hot);
    this.words[slot] &= ~OCCUPIED;
    this.texts[slot] = undefined;
  }
}
