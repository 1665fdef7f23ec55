import { setTimeout as sleep } from 'node:timers/promises';
import type { Lease, Rival } from '../../cache/backend.js';
import { isTooLong } from '../../cache/leases.js';
import { SINCE } from '../../cache/typed/entry.js';
import { userError } from '../../caller/errors.js';
import { VALUE_TOO_LONG } from '../../commands/limits.js';
import { commandNamed } from '../../commands/table.js';
import type { Key } from '../../input/words.js';
import type { Call } from '../call.js';
import type { Wire } from '../replies.js';
import { callWith, type Port, type Service } from './port.js';

const [TAKE, CHECK, DROP, FILL, MARK] = ['leasetake', 'leasecheck', 'leasedrop', 'leasefill', 'ledgermark'].map(
  commandNamed,
);
const [SET, SET_BY_LEDGER] = ['set', 'ledgerset'].map(commandNamed);

/** How often a caller asks again while another loads. */
export const RETRY_MS = 20;

/** It has no effect, and only shardict's server knows it. */
export const PROBE: Call = callWith(CHECK, ['', 0, 0]);

/** The leases of shardict's own server, which are those of its store. It ends them when the connection does. */
export class ServedLeases implements Service {
  constructor(private readonly port: Port) {}

  async take(key: Key, isBackground: boolean): Promise<Lease | Rival | undefined> {
    const { port } = this;
    port.checkReachable();
    const reply = (await port.ask(TAKE, [key, Number(isBackground)])) as Wire[] | null;
    if (reply === null) return undefined;
    const id = String(reply[1]);
    const named = [key, ...id.split(':')];
    const drop = async (): Promise<unknown> => {
      port.checkReachable();
      return port.ask(DROP, named);
    };
    if (reply[0] === '0') {
      return { isHeld: false, id, isBackground: reply[2] === '1', wait: () => sleep(RETRY_MS), oust: drop };
    }
    const found = reply.length === 4 ? { stored: reply[2] as Buffer, leftMs: Number(reply[3]) } : undefined;
    // The near cache may not have heard of the value yet, and the caller is about to get it.
    if (found) port.near?.forget(key);
    return {
      isHeld: true,
      found,
      drop,
      async stands() {
        port.checkReachable();
        return (await port.ask(CHECK, named)) === '1';
      },
      async fill(stored, ttlMs) {
        port.checkReachable();
        return port.run(FILL, stored === undefined || isTooLong(stored) ? named : [...named, ttlMs, stored]);
      },
    };
  }

  async mark(key: string, newId: string, marks: readonly string[]): Promise<string | null> {
    return (await this.port.run(MARK, [key, newId, ...marks]))?.toString() ?? null;
  }

  async writeByLedger(ledgerKey: string, newId: string, key: string, entry: Buffer, ttlMs: number): Promise<void> {
    const { port } = this;
    if (isTooLong(entry)) throw userError(VALUE_TOO_LONG);
    const made = await port.changing(SET, key, port.ask(SET_BY_LEDGER, [ledgerKey, key, newId, ttlMs, SINCE, entry]));
    if (made === '1') port.near?.forget(ledgerKey);
  }

  close(): void {}
}
