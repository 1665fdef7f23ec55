import type { Command } from '../../commands/command.js';
import { Reply, ReplyReader } from '../../commands/reply.js';
import { siphash } from '../../dict/siphash.js';
import { padded } from '../../memory/bytes.js';
import { Slices } from '../../memory/slices.js';
import type { Wire } from '../replies.js';
import { type Answers, MAX_ANSWER_BYTES, openAnswer, type Place, type Stamp, writeAnswer } from './answers.js';
import type { Board } from './board.js';
import { HGET, Lookup } from './lookup.js';

const GENERATION_BYTES = 16 * 2 ** 20;
/** What a Map's entry and a string's header cost, roughly. */
const ENTRY_BYTES = 64;

/** Answers end to end in one buffer, which the garbage collector does not look into. */
class Generation {
  readonly log = new Reply();
  readonly reader = new ReplyReader(this.log);
  /** Where each question's latest answer starts. */
  readonly places = new Map<string, number>();
  bytes = 0;
}

/**
 * One server's answers for one thread, with no store and no worker. When the young generation is full, the old one is
 * dropped whole. So a hit writes nothing, and a hot answer is fetched again once for every 32 MiB that were.
 */
export class LocalAnswers implements Answers {
  private young = new Generation();
  private old = new Generation();
  private readonly lookup = new Lookup('');
  private readonly key = new Slices();
  private readonly answer = new Reply();

  constructor(readonly board: Board) {}

  select(command: Command, args: Slices, index: number): number {
    this.lookup.ask(command, args, index);
    // Every thread on the board must find the same stripe. Keys that are chosen to collide cause only misses.
    return this.board.stripeOf(siphash(0, 0, args.words, args.start(index) >> 2, args.length(index)));
  }

  find(stripe: number, nowMs: number): ReplyReader | undefined {
    const name = this.lookup.bytes.toString('latin1', this.nameStart(), this.lookup.end);
    let generation = this.young;
    let at = generation.places.get(name);
    if (at === undefined) {
      generation = this.old;
      at = generation.places.get(name);
    }
    return at === undefined ? undefined : openAnswer(generation.reader, at, this.board, stripe, nowMs);
  }

  place(): Place {
    const name = Buffer.from(this.lookup.bytes.subarray(this.nameStart(), this.lookup.end));
    return { key: name, question: name };
  }

  keep({ question }: Place, stamp: Stamp, command: Command, wire: Wire): void {
    const { answer } = this;
    if (!writeAnswer(answer, stamp, command, wire)) return;
    const bytes = answer.end + padded(question.length) + ENTRY_BYTES;
    if (this.young.bytes + bytes > GENERATION_BYTES) [this.old, this.young] = [this.young, new Generation()];
    const { log, places } = this.young;
    this.young.bytes += bytes;
    places.set(question.toString('latin1'), log.end);
    log.append(answer, 0, answer.end);
  }

  stripeOf(key: Uint8Array): number {
    this.key.clear();
    // A key this long is never kept, and cutting it only makes it invalidate others.
    this.key.addBytes(key, 0, Math.min(key.length, MAX_ANSWER_BYTES));
    return this.select(HGET, this.key, 0);
  }

  invalidate(key: Uint8Array, stripe = this.stripeOf(key)): void {
    this.board.invalidate(stripe);
  }

  sweep(): void {
    this.young = new Generation();
    this.old = new Generation();
  }

  /** From the length of the key on, so that no two questions have the same name. */
  private nameStart(): number {
    return this.lookup.start(0) - 4;
  }
}
