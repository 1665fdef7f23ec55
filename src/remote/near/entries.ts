import type { Connection } from '../../caller/connection.js';
import type { Command } from '../../commands/command.js';
import { BULK, Reply, type ReplyReader } from '../../commands/reply.js';
import type { Router } from '../../commands/router.js';
import { Slices } from '../../memory/slices.js';
import { type AttachedStore, connectionOf } from '../../store/client.js';
import { ignore } from '../driver.js';
import { appendReply, type Wire } from '../replies.js';
import { Board, isWithin, type Session } from './board.js';
import { HGET, Lookup } from './lookup.js';

/**
 * The store has a hash for each key of the server, and in it a field for each question (see `Lookup`). Its value
 * is the answer.
 *
 * ┌─────────────┬─────────────┬──────────────┬──────────────────┐
 * │ version i32 │ session i32 │ deadline i32 │ reply tokens ... │
 * └─────────────┴─────────────┴──────────────┴──────────────────┘
 */
const VERSION = 0;
const SESSION = 1;
const DEADLINE = 2;
const STAMP_BYTES = 12;

/** No answer is kept longer. It clears away what a dead thread left, and bounds the harm of an unreported change. */
export const MAX_AGE_MS = 600_000;
/** A longer answer would push out too many others. */
const MAX_ANSWER_BYTES = 2 ** 20;
const SWEEP_COUNT = 1000;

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

/** One server's answers in the near store. A store that is full, failing or closed only ever causes misses. */
export class Entries {
  readonly board: Board;
  private readonly router: Router;
  private readonly lookup: Lookup;
  private readonly key = new Slices();
  private readonly answer = new Reply();
  private shard = 0;

  /** Connections that give the same `identity` share their answers. */
  constructor(
    private readonly store: AttachedStore,
    identity: string,
  ) {
    const { router, handle } = connectionOf(store);
    this.router = router;
    this.board = new Board(handle.buffers.near);
    // Stamps mean something only on this store's board, and a snapshot can carry them to another store.
    this.lookup = new Lookup(`${handle.shardict} ${identity}`);
  }

  /** Turns to a command on the key in slice `index`, and returns the key's stripe. */
  select(command: Command, args: Slices, index: number): number {
    this.lookup.ask(command, args, index);
    return this.locate();
  }

  /** The selected answer, if there is a valid one. It must be decoded before the store is used again. */
  find(stripe: number, nowMs: number): ReplyReader | undefined {
    const reader = this.connection()?.readDirectly(HGET, this.lookup, this.shard);
    if (reader === undefined || reader.next() !== BULK || reader.size <= STAMP_BYTES) return undefined;
    const words = reader.source.words;
    const stamp = reader.start >> 2;
    if (words[stamp + VERSION] !== this.board.version(stripe)) return undefined;
    if (!this.board.isLive(words[stamp + SESSION], nowMs)) return undefined;
    if (!isWithin(nowMs, words[stamp + DEADLINE], MAX_AGE_MS)) return undefined;
    reader.at = reader.start + STAMP_BYTES;
    return reader;
  }

  /** Where the selected answer goes. */
  place(): Place {
    return { key: this.copyOf(0), question: this.copyOf(1) };
  }

  async keep({ key, question }: Place, stamp: Stamp, command: Command, wire: Wire): Promise<void> {
    const answer = this.answer;
    answer.clear();
    answer.words[VERSION] = stamp.version;
    answer.words[SESSION] = stamp.session;
    answer.words[DEADLINE] = stamp.deadlineMs;
    answer.end = STAMP_BYTES;
    appendReply(answer, command, wire);
    if (answer.end > MAX_ANSWER_BYTES) return;
    const stored = this.store.hset(key, question, answer.bytes.subarray(0, answer.end));
    // A hash that has grown too large for the store starts afresh.
    await Promise.all([stored.catch(() => this.store.del(key)), this.store.pexpire(key, MAX_AGE_MS)]).catch(ignore);
  }

  stripeOf(key: Uint8Array): number {
    this.key.clear();
    // A key is cut so that its name fits. Those are never kept, and cutting only makes them invalidate others.
    this.key.addBytes(key, 0, Math.min(key.length, MAX_ANSWER_BYTES));
    return this.select(HGET, this.key, 0);
  }

  /** No thread serves the key's answers once this returns. Their memory is freed a little later. */
  invalidate(key: Uint8Array): void {
    this.board.invalidate(this.stripeOf(key));
    this.store.del(this.copyOf(0)).catch(ignore);
  }

  /** Removes this server's answers, and leaves whatever else the store holds. */
  async sweep(): Promise<void> {
    try {
      let cursor = '0';
      do {
        const [next, keys] = await this.store.scanBuffer(
          cursor,
          'MATCH',
          `${this.lookup.prefix}*`,
          'COUNT',
          SWEEP_COUNT,
        );
        if (keys.length > 0) await this.store.del(keys);
        cursor = next.toString();
      } while (cursor !== '0');
    } catch {
      // What is left is invalid already, and expires.
    }
  }

  private locate(): number {
    this.shard = this.router.route(HGET, this.lookup);
    return this.board.stripeOf(this.lookup.keyHash);
  }

  private copyOf(index: number): Buffer {
    const start = this.lookup.start(index);
    return Buffer.from(this.lookup.bytes.subarray(start, start + this.lookup.length(index)));
  }

  private connection(): Connection | undefined {
    try {
      const connection = connectionOf(this.store);
      return connection.control.isOpen ? connection : undefined;
    } catch {
      return undefined;
    }
  }
}
