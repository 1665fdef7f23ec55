import type { AsyncStore } from '../store/client.js';
import { type Entry, type Field, toBuffer } from './entry.js';
import { FIELDS_AT_ONCE } from './redis-reader.js';

/** A transaction ends at this many fields or bytes. Servers limit its size, and serve nobody else while it runs. */
const TRANSACTION_FIELDS = 10_000;
const TRANSACTION_BYTES = 8 * 2 ** 20;

/** Puts an entry in place of any key of its name. If that fails half way, the key is deleted. */
export async function writeKey(store: AsyncStore, { key, expiresAtMs, value }: Entry): Promise<void> {
  const name = toBuffer(key);
  if (typeof value === 'string') {
    await store.call('SET', name, toBuffer(value), ...(expiresAtMs === 0 ? [] : ['PXAT', String(expiresAtMs)]));
    return;
  }
  let isTouched = false;
  try {
    for (const fields of parts(value)) {
      const commands = fieldCommands(name, fields);
      if (!isTouched) commands.unshift(['DEL', name]);
      if (expiresAtMs !== 0) commands.push(['PEXPIREAT', name, String(expiresAtMs)]);
      const results = await store.multi(commands).exec();
      isTouched = true;
      for (const [error] of results) if (error) throw error;
    }
  } catch (error) {
    if (isTouched) await store.del(name).catch(() => {});
    throw error;
  }
}

function* parts(fields: Field[]): Generator<Field[]> {
  for (let start = 0, end = 0; start < fields.length; start = end) {
    const limit = Math.min(start + TRANSACTION_FIELDS, fields.length);
    for (let bytes = 0; end < limit && bytes < TRANSACTION_BYTES; end++) {
      bytes += fields[end][0].length + fields[end][1].length;
    }
    yield fields.slice(start, end);
  }
}

function fieldCommands(name: Buffer, fields: Field[]): unknown[][] {
  const commands: unknown[][] = [];
  for (let at = 0; at < fields.length; at += FIELDS_AT_ONCE) {
    const set: unknown[] = ['HSET', name];
    commands.push(set);
    for (const [field, value, expiresAtMs] of fields.slice(at, at + FIELDS_AT_ONCE)) {
      const bytes = toBuffer(field);
      set.push(bytes, toBuffer(value));
      if (expiresAtMs !== 0) commands.push(['HPEXPIREAT', name, expiresAtMs, 'FIELDS', 1, bytes]);
    }
  }
  return commands;
}
