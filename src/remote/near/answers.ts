import type { Command } from '../../commands/command.js';
import type { Reply, ReplyReader } from '../../commands/reply.js';
import type { Slices } from '../../memory/slices.js';
import { appendReply, type Wire } from '../replies.js';
import { type Board, isWithin, type Session } from './board.js';

/**
 * An answer is a reply behind its stamp.
 *
 * ┌─────────────┬─────────────┬──────────────┬──────────────────┐
 * │ version i32 │ session i32 │ deadline i32 │ reply tokens ... │
 * └─────────────┴─────────────┴──────────────┴──────────────────┘
 */
const VERSION = 0;
const SESSION = 1;
const DEADLINE = 2;
export const STAMP_BYTES = 12;

/** No answer is kept longer. It clears away what a dead thread left, and bounds the harm of an unreported change. */
export const MAX_AGE_MS = 600_000;
/** A longer answer would push out too many others. */
export const MAX_ANSWER_BYTES = 2 ** 20;

/** What must still hold when an answer is read. */
export interface Stamp {
  readonly version: number;
  readonly session: Session;
  readonly deadlineMs: number;
}

/** Where an answer goes. */
export interface Place {
  readonly key: Buffer;
  readonly question: Buffer;
}

/** Where a near cache keeps one server's answers. Whatever goes wrong there only ever causes misses. */
export interface Answers {
  readonly board: Board;
  /** Turns to a command on the key in slice `index`, and returns the key's stripe. */
  select(command: Command, args: Slices, index: number): number;
  /** The selected answer, if there is a valid one. It must be decoded before any other call. */
  find(stripe: number, nowMs: number): ReplyReader | undefined;
  /** Where the selected answer goes. */
  place(): Place;
  keep(place: Place, stamp: Stamp, command: Command, wire: Wire): Promise<void> | void;
  stripeOf(key: Uint8Array): number;
  /** No thread serves the key's answers once this returns. Their memory is freed later. */
  invalidate(key: Uint8Array, stripe?: number): void;
  /** Frees the memory of every answer. */
  sweep(): Promise<void> | void;
}

/** Makes `answer` hold a stamped reply. False if that is too long to keep. */
export function writeAnswer(answer: Reply, stamp: Stamp, command: Command, wire: Wire): boolean {
  answer.clear();
  answer.words[VERSION] = stamp.version;
  answer.words[SESSION] = stamp.session;
  answer.words[DEADLINE] = stamp.deadlineMs;
  answer.end = STAMP_BYTES;
  appendReply(answer, command, wire);
  return answer.end <= MAX_ANSWER_BYTES;
}

/** The stamp of the answer that `openAnswer` has just moved a reader to. */
export function stampBefore({ source: { words }, at }: ReplyReader): Stamp {
  const stamp = (at - STAMP_BYTES) >> 2;
  const session = words[stamp + SESSION] as Session;
  return { version: words[stamp + VERSION], session, deadlineMs: words[stamp + DEADLINE] };
}

/** Moves `reader` to the reply of the answer at byte `at`, if its stamp still holds. */
export function openAnswer(
  reader: ReplyReader,
  at: number,
  board: Board,
  stripe: number,
  nowMs: number,
): ReplyReader | undefined {
  const words = reader.source.words;
  const stamp = at >> 2;
  if (words[stamp + VERSION] !== board.version(stripe)) return undefined;
  if (!board.isLive(words[stamp + SESSION], nowMs)) return undefined;
  if (!isWithin(nowMs, words[stamp + DEADLINE], MAX_AGE_MS)) return undefined;
  reader.at = at + STAMP_BYTES;
  return reader;
}
