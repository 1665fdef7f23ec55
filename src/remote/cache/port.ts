import type { Leases } from '../../cache/backend.js';
import type { Gate } from '../../cache/typed/access.js';
import { closedError } from '../../caller/errors.js';
import type { Command } from '../../commands/command.js';
import type { Key } from '../../input/words.js';
import type { Call } from '../call.js';
import type { NearCache } from '../near/cache.js';
import type { Wire } from '../replies.js';
import type { Sender } from '../sender.js';

/** What differs between shardict's own server and Redis. */
export interface Service extends Leases {
  /** As the typed cache's `Backend.mark`. */
  mark(key: string, newId: string, marks: readonly string[]): Promise<string | null>;
  /** Sends what makes a ledger if there is none, past the near cache. Only Redis needs it. */
  ensureLedger?(key: string, newId: string): Promise<unknown>;
  /** As the typed cache's `Backend.writeByLedger`. Only shardict's server has it. */
  writeByLedger?(ledgerKey: string, newId: string, key: string, entry: Buffer, ttlMs: number): Promise<unknown>;
  /** Drops the leases that would outlive the connection. */
  close(): void;
}

export function bytesOf(word: Key | number): Buffer {
  return Buffer.isBuffer(word) ? word : Buffer.from(typeof word === 'object' ? word : String(word));
}

export const callWith = (command: Command, words: readonly (Key | number)[]): Call => ({
  command,
  args: words.map(bytesOf),
});

/** The way from `fetch` and the typed cache to a server. Calls keep their order, and `close` waits for them. */
export class Port {
  constructor(
    private readonly sender: Sender,
    readonly near: NearCache | undefined,
    private readonly gate: Gate,
    readonly count: <T>(call: Promise<T>) => Promise<T>,
  ) {}

  /** Sends a call past the near cache. */
  ask(command: Command, words: readonly (Key | number)[]): Promise<Wire> {
    return this.count(this.sender.send(callWith(command, words)));
  }

  /** Sends a call whose reply the near cache may keep, or whose key it must forget. */
  run(command: Command, words: readonly (Key | number)[]): Promise<Wire> {
    return this.near ? this.count(this.near.run(callWith(command, words))) : this.ask(command, words);
  }

  /** Waits for something that was sent otherwise, and changes a key as `command` would. */
  changing<T>(command: Command, key: Key, sent: Promise<T>): Promise<T> {
    return this.count(this.near?.write([callWith(command, [key])], sent) ?? sent);
  }

  /** Call first in whatever begins new work. */
  checkOpen(): void {
    if (this.gate.isClosed) throw closedError();
  }

  /** The same for work that a loader can stand in for, which does not wait for a server to come back. */
  checkReachable(): void {
    this.checkOpen();
    this.sender.checkConnected?.();
  }
}
