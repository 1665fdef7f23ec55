// Every command that the server knows, its own and the store's, found by the bytes of its name.
import { wrongArity as arityRefusal } from '../commands/errors.js';
import type { Catalog, Entry } from './entry.js';
import type { Words } from './words.js';

const BUCKETS = 512;

const bucketOf = (length: number, first: number, middle: number, last: number): number =>
  (length * 97 + (first | 0x20) * 31 + (middle | 0x20) * 7 + (last | 0x20)) & (BUCKETS - 1);

export class Table implements Catalog {
  readonly entries: Entry[];
  private readonly buckets: Entry[][] = Array.from({ length: BUCKETS }, () => []);

  constructor(entries: Entry[]) {
    // Every property is spelt out so that all entries have one shape.
    const all = entries.map((entry) => ({
      name: entry.name,
      arity: entry.arity,
      run: entry.run,
      start: entry.start,
      stored: entry.stored,
      subcommands: entry.subcommands,
      alone: entry.alone ?? false,
      beforeAuth: entry.beforeAuth ?? false,
      unqueued: entry.unqueued ?? false,
      outsideTransaction: entry.outsideTransaction ?? false,
      whileSubscribed: entry.whileSubscribed ?? false,
      verbose: entry.verbose ?? false,
      internal: entry.internal ?? false,
    }));
    this.entries = all.filter(({ internal }) => !internal);
    for (const entry of all) {
      const name = Buffer.from(entry.name);
      this.buckets[bucketOf(name.length, name[0], name[name.length >> 1], name[name.length - 1])].push(entry);
    }
  }

  find(words: Words, index: number): Entry | undefined {
    const { bytes } = words;
    const start = words.start(index);
    const length = words.end(index) - start;
    const bucket =
      this.buckets[bucketOf(length, bytes[start], bytes[start + (length >> 1)], bytes[start + length - 1])];
    for (let i = 0; i < bucket.length; i++) if (words.is(index, bucket[i].name)) return bucket[i];
    return undefined;
  }
}

/** The subcommand of `entry` that word `index` names. */
export function findSubcommand(entry: Entry, words: Words, index: number): Entry | undefined {
  return entry.subcommands?.find(({ name }) => words.is(index, name.slice(entry.name.length + 1)));
}

export const fitsArity = ({ arity }: Entry, count: number): boolean => (arity < 0 ? count >= -arity : count === arity);

export const wrongArity = (name: string): string => arityRefusal(name).message;

/** How much of a client's input an error repeats. */
export const QUOTED_BYTES = 128;
