// GET of a short ASCII key, the commonest call there is, with no request and no reply in between: building and
// reading those takes longer than the lookup. Whatever is unusual is left to the command itself, which defines GET.

import { shardOfHash } from '../commands/router.js';
import { type Entry, entryDeadline, hashOf, hasNameIn, NO_ENTRY, nextOf, valueAt, valueLength } from '../dict/entry.js';
import { bucketAt, NEW_TABLE, OLD_SIZE, OLD_TABLE } from '../dict/layout.js';
import { type Seed, siphash } from '../dict/siphash.js';
import { kindOf, STRING } from '../hash/encoding.js';
import type { Clock } from '../keyspace/reader.js';
import { KEYS } from '../keyspace/root.js';
import { copyWords, padded, type Region, type TextBuffer } from '../memory/bytes.js';
import { isDue } from '../memory/timers.js';
import type { LiveView } from '../memory/versions.js';
import { SHORT_TEXT, textAt } from './decode.js';
import type { DirectReader } from './direct.js';
import { HotTexts } from './hot-texts.js';
import type { Link } from './link.js';

const MAX_KEY_LENGTH = 128;
const MAX_VALUE_BYTES = 4096;
const MAX_HOT_BYTES = 256;
/** Far longer than any chain of a sound table, short of a fork that forbids resizing. */
const MAX_STEPS = 16;
const OPEN_BRACE = 0x7b;
const UNSURE = -1 as Entry;

const name = new Int32Array(MAX_KEY_LENGTH / 4);
const nameBytes = Buffer.from(name.buffer) as TextBuffer;
const valueWords = new Int32Array(MAX_VALUE_BYTES / 4);
const value: Region = { words: valueWords, bytes: Buffer.from(valueWords.buffer) };

/** Puts a key into `name`. False if it is not ASCII, or may have a `{tag}`. */
function spell(key: string): boolean {
  const length = key.length;
  let word = 0;
  for (let i = 0; i < length; i++) {
    const code = key.charCodeAt(i);
    if (code >= OPEN_BRACE && (code === OPEN_BRACE || code > 0x7f)) return false;
    word = ((i & 3) === 0 ? 0 : word) | (code << (i << 3));
    name[i >> 2] = word;
  }
  return true;
}

/** The entry of `name`. During a rehash a key that is not in the old table may be in the new one. */
function find(view: LiveView, hash: number, length: number): Entry {
  const table = view.word(KEYS + OLD_TABLE);
  if (table === 0) return UNSURE;
  let entry = view.word(bucketAt(table, view.word(KEYS + OLD_SIZE), hash)) as Entry;
  for (let steps = 0; entry !== NO_ENTRY; steps++, entry = nextOf(view, entry)) {
    if (hashOf(view, entry) === hash && hasNameIn(view, entry, name, 0, length)) return entry;
    if (steps === MAX_STEPS) return UNSURE;
  }
  return view.word(KEYS + NEW_TABLE) === 0 ? NO_ENTRY : UNSURE;
}

function isAscii({ words }: LiveView, start: number, length: number): boolean {
  const last = (start + length) >> 2;
  let seen = words[last] & ((1 << (length << 3)) - 1);
  for (let i = start >> 2; i < last; i++) seen |= words[i];
  return (seen & 0x80808080) === 0;
}

/** Ends the read. Undefined if it was overtaken. */
function textIn(view: LiveView, start: number, length: number): string | undefined {
  if (length > SHORT_TEXT && isAscii(view, start, length)) {
    // Unlike UTF-8, Latin-1 is only copied, so bytes that change meanwhile do no harm.
    const text = (view.bytes as TextBuffer).latin1Slice(start, start + length);
    return view.unchanged() ? text : undefined;
  }
  copyWords(view, start, value, 0, padded(length));
  return view.unchanged() ? textAt(value, 0, length) : undefined;
}

function countHit({ keyspace, lookups }: DirectReader, entry: Entry): void {
  keyspace.memory.uses.touch(entry);
  lookups[0]++;
}

function countMiss({ keyspace, lookups }: DirectReader, hash: number): null {
  keyspace.memory.missed.add(hash);
  lookups[1]++;
  return null;
}

export class QuickGet {
  private readonly hot = new HotTexts();
  private readonly key0: number;
  private readonly key1: number;

  constructor(
    seed: Seed,
    private readonly links: readonly Link[],
    private readonly now: Clock,
  ) {
    this.key0 = seed[0] | 0;
    this.key1 = seed[1] | 0;
  }

  /** What GET gives as text. Undefined if the command must be run after all; nothing was counted then. */
  read(key: string): string | null | undefined {
    if (key.length > MAX_KEY_LENGTH || !spell(key)) return undefined;
    const hash = siphash(this.key0, this.key1, name, 0, key.length);
    const link = this.links[shardOfHash(hash, this.links.length)];
    if (link.pending > 0 && link.isBusyWith(hash)) return undefined;
    const { direct } = link;
    const hot = this.hot.at(hash);
    if (hot === undefined || hot.key !== key) return this.lookUp(direct, hash, key.length);
    if (!direct.view.isStillAt(hot.stripe, hot.version, hot.laps) || this.hasPassed(hot.deadline)) {
      this.hot.drop(hash);
      return this.lookUp(direct, hash, key.length);
    }
    countHit(direct, hot.entry);
    return hot.text;
  }

  private lookUp(direct: DirectReader, hash: number, keyLength: number): string | null | undefined {
    const { view } = direct;
    direct.prefetcher.prefetchOne(hash);
    const laps = view.laps;
    if (!view.begin(hash)) return undefined;
    const entry = find(view, hash, keyLength);
    if (entry === UNSURE) return undefined;
    if (entry === NO_ENTRY) return view.unchanged() ? countMiss(direct, hash) : undefined;
    const length = valueLength(view, entry);
    if (kindOf(view, entry) !== STRING || length >>> 0 > MAX_VALUE_BYTES) return undefined;
    const deadline = entryDeadline(view, entry);
    if (this.hasPassed(deadline)) return undefined;
    const text = textIn(view, valueAt(view, entry), length);
    if (text === undefined) return undefined;
    if (length <= MAX_HOT_BYTES && this.hot.wants(hash)) {
      // A copy, since the caller's key may be a slice that keeps a large string alive.
      const key = nameBytes.latin1Slice(0, keyLength);
      this.hot.keep(hash, { key, text, entry, deadline, stripe: view.stripe, version: view.version, laps });
    }
    countHit(direct, entry);
    return text;
  }

  private hasPassed(deadline: number): boolean {
    return deadline !== 0 && isDue(deadline, this.now());
  }
}
