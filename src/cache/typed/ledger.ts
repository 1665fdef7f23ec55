/**
 * A cache's ledger is one hash, which says what has been invalidated.
 *
 *   id       random, chosen when the hash is made: entries that name another are void, so losing it revives none
 *   count    rises with every invalidation; an entry notes it before its value is loaded
 *   all      the mark of `clear`
 *   0…16383  the mark of the tags that hash to this number
 *
 * The count also keeps up with the clock. An older ledger may come back from a snapshot or a replica, beside newer
 * entries, and its next invalidation must still be later than those.
 *
 * A mark is `print count floor`: the fingerprint of the field's latest tag and the count that invalidated it, then the
 * count at which any other tag of the field last was. So the hash is bounded, and a tag suffers for others only once
 * two of its field have been invalidated.
 */
import { randomInt } from 'node:crypto';
import type { Fields } from './backend.js';

const TAG_FIELDS = 16_384;
const PRINTS = 2 ** 32;

/** A tag's field and fingerprint, in 46 bits. */
export type TagHash = number;

/** The ledger as it was before a value was loaded. */
export interface Origin {
  readonly ledgerId: number;
  readonly since: number;
}

/** For a value that will not be stored. No ledger has this id. */
export const NO_ORIGIN: Origin = { ledgerId: -1, since: 0 };

export const newLedgerId = (): string => String(randomInt(1, 2 ** 47));

/** The result is stored, so this function cannot change. */
export function hashTag(tag: string): TagHash {
  let field = 0x811c9dc5;
  let print = tag.length;
  for (let i = 0; i < tag.length; i++) {
    field = Math.imul(field ^ tag.charCodeAt(i), 0x01000193);
    print = Math.imul(print ^ tag.charCodeAt(i), 0x9e3779b1);
    print ^= print >>> 15;
  }
  return (Math.imul(field ^ (field >>> 16), 0x85ebca6b) >>> 18) * PRINTS + (print >>> 0);
}

const fieldOf = (tag: TagHash): string => String(Math.floor(tag / PRINTS) % TAG_FIELDS);

/** The pairs of field and fingerprint that invalidate these tags. */
export const marksOf = (tags: readonly TagHash[]): string[] => tags.flatMap((tag) => [fieldOf(tag), `${tag % PRINTS}`]);

export const CLEAR_MARK = ['all', '0'];

function invalidatedAt(mark: string | null, print: number): number {
  if (mark === null) return 0;
  const [latest, count, floor] = mark.split(' ');
  return Number(Number(latest) === print ? count : floor);
}

export const SUMMARY_FIELDS = ['id', 'count', 'all'];

/** The ledger at one moment, apart from its tags. */
export class Summary implements Origin {
  /** 0 if there is no ledger. */
  readonly ledgerId: number;
  readonly since: number;
  private readonly clearedAt: number;

  /** Takes the values of SUMMARY_FIELDS. */
  constructor([id, count, all]: Fields) {
    this.ledgerId = Number(id);
    this.since = Number(count);
    this.clearedAt = invalidatedAt(all, 0);
  }

  equals(other: Summary): boolean {
    return this.ledgerId === other.ledgerId && this.since === other.since;
  }

  /** Whether a value is still valid. Undefined if that depends on the marks of its tags. */
  judge({ ledgerId, since }: Origin, tags: readonly TagHash[]): boolean | undefined {
    if (ledgerId !== this.ledgerId || since < this.clearedAt) return false;
    return tags.length === 0 || since >= this.since ? true : undefined;
  }
}

/** What to read for `judgeTags`. The id is read again, since a ledger that was lost meanwhile has no marks either. */
export const tagFields = (tags: readonly TagHash[]): string[] => ['id', 'count', ...tags.map(fieldOf)];

/** Whether `tagFields` were read from the very ledger that `summary` was. */
export const fitsSummary = ({ ledgerId, since }: Summary, fields: Fields): boolean =>
  Number(fields[0]) === ledgerId && Number(fields[1]) === since;

export function judgeTags({ ledgerId, since }: Origin, tags: readonly TagHash[], fields: Fields): boolean {
  return Number(fields[0]) === ledgerId && tags.every((tag, i) => invalidatedAt(fields[i + 2], tag % PRINTS) <= since);
}
