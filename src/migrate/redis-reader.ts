import { isUnknownCommand } from '../remote/errors.js';
import type { AsyncStore } from '../store/client.js';
import { type Bytes, type Entry, type Field, toBuffer, toBytes } from './entry.js';

/** Fields in one command, so that a large hash does not stall its server. */
export const FIELDS_AT_ONCE = 500;

/** What PEXPIRETIME and HPEXPIRETIME answer in place of a time. */
const NO_TTL = -1;
const GONE = -2;

const ATTEMPTS = 3;

/** Reads whole keys from a server on which they may be changing. */
export class KeyReader {
  private hasFieldTtls = true;

  constructor(private readonly store: AsyncStore) {}

  /** Gives a hash or a string, the name of any other type, or undefined if there is no such key. */
  async read(key: Bytes): Promise<Entry | string | undefined> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.readOnce(key);
      } catch (error) {
        // The key was replaced by one of another type.
        if ((error as { code?: string }).code !== 'WRONGTYPE' || attempt === ATTEMPTS) throw error;
      }
    }
  }

  private async readOnce(key: Bytes): Promise<Entry | string | undefined> {
    const name = toBuffer(key);
    const type = await this.store.type(name);
    if (type !== 'string' && type !== 'hash') return type === 'none' ? undefined : type;
    const value = type === 'hash' ? await this.readHash(name) : await this.readString(name);
    // TTLs are read after values. Otherwise what expired in between would be taken to have no TTL.
    const expiresAtMs = (await this.store.call('PEXPIRETIME', name)) as number | bigint;
    if (value === undefined || expiresAtMs === GONE) return undefined;
    return { key, expiresAtMs: expiresAtMs === NO_TTL ? 0 : expiresAtMs, value };
  }

  private async readString(name: Buffer): Promise<Bytes | undefined> {
    const value = await this.store.getBuffer(name);
    return value ? toBytes(value) : undefined;
  }

  private async readHash(name: Buffer): Promise<Field[] | undefined> {
    // By name, since a scan may repeat a field.
    const fields = new Map<Bytes, Field>();
    let cursor = '0';
    do {
      const page = await this.store.callBuffer('HSCAN', name, cursor, 'COUNT', FIELDS_AT_ONCE);
      const [next, pairs] = page as [Buffer, Buffer[]];
      const names = pairs.filter((_, index) => index % 2 === 0);
      for (const [index, ms] of (await this.fieldExpiries(name, names)).entries()) {
        const field = toBytes(names[index]);
        if (ms !== GONE) fields.set(field, [field, toBytes(pairs[2 * index + 1]), ms === NO_TTL ? 0 : ms]);
      }
      cursor = String(next);
    } while (cursor !== '0');
    return fields.size > 0 ? [...fields.values()] : undefined;
  }

  private async fieldExpiries(name: Buffer, fields: Buffer[]): Promise<number[]> {
    if (this.hasFieldTtls && fields.length > 0) {
      try {
        return await this.store.hpexpiretime(name, fields);
      } catch (error) {
        if (!isUnknownCommand(error)) throw error;
        this.hasFieldTtls = false;
      }
    }
    return fields.map(() => NO_TTL);
  }
}
