// The commands between MULTI and EXEC. They lie in one buffer, so that they cost little more than their bytes.
import type { RequestLimits } from './parser.js';
import { NO_BYTES, Words } from './words.js';

const MAX_QUEUED_COMMANDS = 100_000;
/** For commands whose reply has up to kilobytes for each word: the words of one, or of all those in a transaction. */
export const MAX_VERBOSE_WORDS = 1000;

const tooLarge = (limit: number, unit: string): string =>
  `ERR transaction is too large (the limit is ${limit} ${unit})`;

export class Queue<Entry extends { run?: unknown; verbose?: boolean }> {
  entries: Entry[] = [];
  doomed = false;
  /** Such commands may change the session, so EXEC then runs alone. */
  hasServerCommands = false;
  private bytes = NO_BYTES;
  private byteCount = 0;
  /** For each command: the number of its words, then the start and end of each. */
  private layout: number[] = [];
  private wordCount = 0;
  private verboseWordCount = 0;

  constructor(private readonly limits: RequestLimits) {}

  /** Keeps a command for EXEC, or gives the reason why not. */
  add(entry: Entry, words: Words): string | undefined {
    if (this.doomed) return undefined;
    const { maxArguments, maxRequestBytes } = this.limits;
    const start = words.start(0);
    const length = words.end(words.count - 1) - start;
    this.wordCount += words.count;
    if (entry.verbose) this.verboseWordCount += words.count;
    if (this.entries.length === MAX_QUEUED_COMMANDS) return tooLarge(MAX_QUEUED_COMMANDS, 'commands');
    if (this.wordCount > maxArguments) return tooLarge(maxArguments, 'arguments');
    if (this.byteCount + length > maxRequestBytes) return tooLarge(maxRequestBytes, 'bytes');
    if (this.verboseWordCount > MAX_VERBOSE_WORDS) {
      return tooLarge(MAX_VERBOSE_WORDS, 'words of COMMAND, INFO and CLIENT GETNAME');
    }
    this.reserve(length);
    const distance = this.byteCount - start;
    this.byteCount += words.bytes.copy(this.bytes, this.byteCount, start, start + length);
    this.layout.push(words.count);
    for (let i = 0; i < words.count; i++) this.layout.push(words.start(i) + distance, words.end(i) + distance);
    this.entries.push(entry);
    if (entry.run) this.hasServerCommands = true;
    return undefined;
  }

  /** Visits the commands in order. The words are valid until the visit ends. */
  forEach(visit: (entry: Entry, words: Words) => void): void {
    const { layout } = this;
    const words = new Words();
    words.lieIn(this.bytes);
    let at = 0;
    for (const entry of this.entries) {
      words.clear();
      for (let left = layout[at++]; left > 0; left--, at += 2) words.add(layout[at], layout[at + 1]);
      visit(entry, words);
    }
  }

  doom(): void {
    this.doomed = true;
    this.entries = [];
    this.layout = [];
    this.bytes = NO_BYTES;
  }

  private reserve(length: number): void {
    if (this.byteCount + length <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.min(2 * (this.byteCount + length), this.limits.maxRequestBytes));
    this.bytes.copy(larger, 0, 0, this.byteCount);
    this.bytes = larger;
  }
}
