import { clearTimeout, setTimeout } from 'node:timers';
import type { Connection } from '../caller/connection.js';
import { asText } from '../caller/decode.js';
import { InterruptedError } from '../caller/errors.js';
import { commandNamed } from '../commands/table.js';
import type { Key } from '../input/words.js';
import type { Leases } from './fetch.js';

/** A waiter is woken when a lease is dropped. It also looks again this often, and holds the process open so. */
const RETRY_MS = 250;

/** Leases that each key's shard keeps. It drops those of a thread that is gone. */
export class ShardLeases implements Leases {
  constructor(private readonly connection: Connection) {}

  async take(key: Key): Promise<boolean> {
    const { words } = this.connection.control;
    let index = 0;
    let dropped = 0;
    const taken = await this.ask('lease', key, (shard) => {
      // Read before asking, so that a drop in between is not slept through.
      index = this.connection.control.droppedLeasesAt(shard);
      dropped = Atomics.load(words, index);
    });
    if (taken === 1) return true;
    const keepAlive = setTimeout(() => {}, RETRY_MS * 2);
    await Atomics.waitAsync(words, index, dropped, RETRY_MS).value;
    clearTimeout(keepAlive);
    return false;
  }

  async drop(key: Key): Promise<void> {
    if (this.connection.control.isOpen) await this.ask('unlease', key, () => {});
  }

  /** A worker that died took its leases with it, so there is nothing to undo after SHARDDOWN. */
  private async ask(word: string, key: Key, beforeSending: (shard: number) => void): Promise<unknown> {
    const connection = this.connection;
    const command = commandNamed(word);
    connection.request.begin(command.id);
    if (typeof key === 'object') connection.request.addBytes(key, 0, key.length);
    else connection.request.addText(String(key));
    const shard = connection.route(command, connection.request);
    beforeSending(shard);
    return connection.ask(command, connection.request, shard, asText).catch((error: Error) => {
      if (!(error instanceof InterruptedError && error.code === 'SHARDDOWN')) throw error;
    });
  }
}
