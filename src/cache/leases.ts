import { clearTimeout, setTimeout } from 'node:timers';
import type { Connection } from '../caller/connection.js';
import { asBuffers } from '../caller/decode.js';
import { InterruptedError, userError } from '../caller/errors.js';
import { turns } from '../caller/turns.js';
import type { Command } from '../commands/command.js';
import { MAX_VALUE_BYTES } from '../commands/limits.js';
import type { Request } from '../commands/request.js';
import { commandNamed } from '../commands/table.js';
import type { Key } from '../input/words.js';
import { bellOf } from '../keyspace/leases.js';
import type { Found, Lease, Leases, Rival, Soon, Stored } from './backend.js';

const [TAKE, CHECK, DROP, FILL] = ['leasetake', 'leasecheck', 'leasedrop', 'leasefill'].map(commandNamed);

/** A waiter is woken when a lease ends, but not when its holder dies. So it also looks again this often. */
const RETRY_MS = 100;
/** How often a command is sent while its shard's workers keep dying. */
const ATTEMPTS = 5;

/** A random start, since two copies of this module may share a connection. */
let lastSerial = Math.floor(Math.random() * 2 ** 30);

type TakeReply = null | [stored: Buffer, leftMs: number] | [holder: number, serial: number, flag: number, bell: number];

export function addWord(request: Request, word: Key): void {
  if (typeof word === 'object') request.addBytes(word, 0, word.length);
  else request.addText(String(word));
}

/** Whether any store would refuse a value for its length. */
export function isTooLong(stored: Stored): boolean {
  return stored.length > MAX_VALUE_BYTES / 3 && Buffer.byteLength(stored) > MAX_VALUE_BYTES;
}

/** One lease, whoever holds it. */
export class ShardLease implements Lease {
  readonly isHeld = true;
  found: Found | undefined = undefined;

  constructor(
    private readonly connection: Connection,
    private readonly key: Key,
    private readonly holder: number,
    private readonly serial: number,
  ) {}

  get id(): string {
    return `${this.holder}:${this.serial}`;
  }

  async stands(): Promise<boolean> {
    return (await this.send(CHECK)) === 1;
  }

  fill(stored: Stored | undefined, ttlMs: number): Soon<unknown> {
    return stored === undefined || isTooLong(stored) ? this.send(FILL) : this.send(FILL, ttlMs, stored);
  }

  async drop(): Promise<unknown> {
    return this.send(DROP);
  }

  /** Leases outlive a shard's worker, so a command that its death interrupted is sent again. */
  send(command: Command, number?: number, stored?: Stored, attempts: number = ATTEMPTS): Soon<unknown> {
    const { connection } = this;
    try {
      const request = this.request(command, number, stored);
      const shard = connection.route(command, request);
      const reader = connection.runHere(command, request, shard);
      if (reader !== undefined) {
        turns.spend(request.end);
        return asBuffers(reader);
      }
      return connection.ask(command, request, shard, asBuffers).catch((error) => {
        if (attempts === 1 || !(error instanceof InterruptedError && error.code === 'SHARDDOWN')) throw error;
        return this.send(command, number, stored, attempts - 1);
      });
    } catch (thrown) {
      return Promise.reject(userError(thrown));
    }
  }

  /** Resolves once the bell of the key no longer shows `seen`, or after a while. It holds the process open. */
  async wait(seen: number): Promise<void> {
    const request = this.request(CHECK);
    const shard = this.connection.router.route(CHECK, request);
    const words = new Int32Array(this.connection.handle.buffers.shards[shard].leases);
    const keepAlive = setTimeout(() => {}, RETRY_MS * 2);
    await Atomics.waitAsync(words, bellOf(request.keyHash), seen, RETRY_MS).value;
    clearTimeout(keepAlive);
  }

  private request(command: Command, number?: number, stored?: Stored): Request {
    const { request } = this.connection;
    request.begin(command.id);
    addWord(request, this.key);
    request.addNumber(this.holder);
    request.addNumber(this.serial);
    if (number !== undefined) request.addNumber(number);
    if (stored !== undefined) addWord(request, stored);
    return request;
  }
}

/** Leases that each key's shard keeps. Whoever meets the lease of a thread that is gone ends it. */
export class ShardLeases implements Leases {
  /** `connect` throws once the store is closed, so that this keeps none of its memory. */
  constructor(private readonly connect: () => Connection) {}

  take(key: Key, isBackground: boolean): Soon<ShardLease | Rival> {
    const connection = this.connect();
    lastSerial = (lastSerial + 1) & 0x3fffffff;
    const lease = new ShardLease(connection, key, connection.token, lastSerial);
    const reply = lease.send(TAKE, Number(isBackground)) as Soon<TakeReply>;
    return reply === null ? lease : this.settle(lease, key, isBackground, reply);
  }

  private async settle(
    lease: ShardLease,
    key: Key,
    isBackground: boolean,
    sent: Soon<TakeReply>,
  ): Promise<ShardLease | Rival> {
    const reply = await sent;
    if (reply === null) return lease;
    if (reply.length === 2) {
      lease.found = { stored: reply[0], leftMs: reply[1] };
      return lease;
    }
    const connection = this.connect();
    const [holder, serial, flag, bell] = reply;
    const other = new ShardLease(connection, key, holder, serial);
    if (isAttached(connection, holder)) {
      const { id } = other;
      return { isHeld: false, id, isBackground: flag === 1, wait: () => other.wait(bell), oust: () => other.drop() };
    }
    await other.drop();
    return this.take(key, isBackground);
  }
}

function isAttached({ control }: Connection, token: number): boolean {
  for (let slot = 0; slot < control.slotsUsed; slot++) if (control.holder(slot) === token) return true;
  return false;
}
