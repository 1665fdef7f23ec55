import { createHash } from 'node:crypto';
import type { Command } from '../../commands/command.js';
import { Request } from '../../commands/request.js';
import { commandNamed } from '../../commands/table.js';
import { copyWords, padded, type Region } from '../../memory/bytes.js';
import type { Slices } from '../../memory/slices.js';

export const HGET = commandNamed('hget');

/** Whole words, so that the key behind it is copied a word at a time. */
const PREFIX_BYTES = 16;

/**
 * The HGET that finds a read's answer in the near store. Its key is the server's, behind a prefix. Its field is the
 * question: the command's id, and its other arguments as slices. Those carry their lengths and are padded with zeros,
 * so equal bytes mean equal arguments.
 */
export class Lookup extends Request {
  readonly prefix: string;
  private readonly head: Region;

  constructor(identity: string) {
    super();
    this.prefix = `${`near:${createHash('sha256').update(identity).digest('base64url')}`.slice(0, PREFIX_BYTES - 1)}:`;
    const words = new Int32Array(PREFIX_BYTES / 4);
    this.head = { words, bytes: Buffer.from(words.buffer).fill(this.prefix) };
  }

  /** Becomes the lookup for a command on the key in slice `index` of `args`. */
  ask(command: Command, args: Slices, index: number): void {
    const keyBytes = args.length(index);
    const restAt = command.keys === 'first' ? args.start(0) + padded(keyBytes) : args.end;
    const restBytes = args.end - restAt;
    this.begin(HGET.id);
    const key = this.reserve(PREFIX_BYTES + keyBytes);
    copyWords(this.head, 0, this, key, PREFIX_BYTES);
    copyWords(args, args.start(index), this, key + PREFIX_BYTES, padded(keyBytes));
    const question = this.reserve(4 + restBytes);
    this.words[question >> 2] = command.id;
    copyWords(args, restAt, this, question + 4, restBytes);
    this.parse();
  }

  /** Appends a slice for the caller to fill, padding included, and returns where it starts. */
  private reserve(length: number): number {
    this.ensure(length + 8);
    const start = this.end + 4;
    this.words[this.end >> 2] = length;
    this.end = start + padded(length);
    return start;
  }
}
