// Every command that the server knows, its own and the store's, found by the bytes of its name.
import type { Command } from '../commands/command.js';
import { wrongArity as arityRefusal } from '../commands/errors.js';
import type { Session } from './session.js';
import type { Words } from './words.js';
import type { Writer } from './writer.js';

export interface Entry {
  /** In lower case. A subcommand's is `client|id`. */
  name: string;
  /** Words with the name; a negative number is a minimum. */
  arity: number;
  /** Answers here, at once. Without it the command goes to the store. */
  run?(session: Session, words: Words, reply: Writer): void;
  /** Takes the place of `run` when the reply comes later; it must call `session.answer(ticket)`. */
  start?(session: Session, ticket: number): void;
  stored?: Command;
  /** Chosen by the second word. */
  subcommands?: Entry[];
  /** Waits for the connection's earlier commands, and later ones wait for it. */
  alone?: boolean;
  /** Runs before the client has given the password. */
  beforeAuth?: boolean;
  /** Runs at once inside MULTI. */
  unqueued?: boolean;
  /** Its reply is far longer than its words, so a transaction takes only so many. */
  verbose?: boolean;
}

const BUCKETS = 512;

const bucketOf = (length: number, first: number, middle: number, last: number): number =>
  (length * 97 + (first | 0x20) * 31 + (middle | 0x20) * 7 + (last | 0x20)) & (BUCKETS - 1);

export class Table {
  readonly entries: Entry[];
  private readonly buckets: Entry[][] = Array.from({ length: BUCKETS }, () => []);

  constructor(entries: Entry[]) {
    // Every property is spelt out so that all entries have one shape.
    this.entries = entries.map((entry) => ({
      name: entry.name,
      arity: entry.arity,
      run: entry.run,
      start: entry.start,
      stored: entry.stored,
      subcommands: entry.subcommands,
      alone: entry.alone ?? false,
      beforeAuth: entry.beforeAuth ?? false,
      unqueued: entry.unqueued ?? false,
      verbose: entry.verbose ?? false,
    }));
    for (const entry of this.entries) {
      const name = Buffer.from(entry.name);
      this.buckets[bucketOf(name.length, name[0], name[name.length >> 1], name[name.length - 1])].push(entry);
    }
  }

  /** The command that word `index` names. */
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
