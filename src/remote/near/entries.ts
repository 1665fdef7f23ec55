import type { Connection } from '../../caller/connection.js';
import type { Command } from '../../commands/command.js';
import { BULK, Reply, type ReplyReader } from '../../commands/reply.js';
import type { Router } from '../../commands/router.js';
import { Slices } from '../../memory/slices.js';
import { type AttachedStore, connectionOf } from '../../store/client.js';
import { ignore } from '../driver.js';
import type { Wire } from '../replies.js';
import {
  type Answers,
  MAX_AGE_MS,
  MAX_ANSWER_BYTES,
  openAnswer,
  type Place,
  STAMP_BYTES,
  type Stamp,
  writeAnswer,
} from './answers.js';
import { Board } from './board.js';
import { HGET, Lookup } from './lookup.js';

const SWEEP_COUNT = 1000;

/**
 * One server's answers in an embedded store, for every thread. The store has a hash for each key of the server, and
 * in it a field for each question (see `Lookup`). Its value is the answer.
 */
export class Entries implements Answers {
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

  select(command: Command, args: Slices, index: number): number {
    this.lookup.ask(command, args, index);
    return this.locate();
  }

  find(stripe: number, nowMs: number): ReplyReader | undefined {
    const reader = this.connection()?.readDirectly(HGET, this.lookup, this.shard);
    if (reader === undefined || reader.next() !== BULK || reader.size <= STAMP_BYTES) return undefined;
    return openAnswer(reader, reader.start, this.board, stripe, nowMs);
  }

  place(): Place {
    return { key: this.copyOf(0), question: this.copyOf(1) };
  }

  async keep({ key, question }: Place, stamp: Stamp, command: Command, wire: Wire): Promise<void> {
    const answer = this.answer;
    if (!writeAnswer(answer, stamp, command, wire)) return;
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
