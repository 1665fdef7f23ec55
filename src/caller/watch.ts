import { ERROR, INTEGER, type ReplyReader } from '../commands/reply.js';
import type { Request } from '../commands/request.js';
import { commandNamed } from '../commands/table.js';
import { Refusal } from '../memory/refusal.js';
import { type Decoder, textOf } from './decode.js';
import { ReplyError } from './errors.js';
import type { WatchedKey } from './transaction.js';

export const WATCH_BEGIN = commandNamed('watch|begin');
/** Far more would push each other out of a shard's table, and no transaction could pass. */
export const MAX_WATCHED_KEYS = 4096;
export const TOO_MANY_WATCHED = new Refusal(`ERR one transaction cannot watch more than ${MAX_WATCHED_KEYS} keys`);

/** Fills in the request that begins to watch some keys, and gives the decoder of its reply. Throws a Refusal. */
export function prepareWatch(request: Request, keys: readonly Uint8Array[]): Decoder<WatchedKey[]> {
  if (keys.length > MAX_WATCHED_KEYS) throw TOO_MANY_WATCHED;
  request.begin(WATCH_BEGIN.id);
  for (const key of keys) request.addBytes(key, 0, key.length);
  return (reader: ReplyReader) => {
    if (reader.next() === ERROR) throw new ReplyError(textOf(reader));
    return keys.map((key) => {
      reader.next();
      return { key, stamp: reader.type === INTEGER ? reader.size : Number(textOf(reader)) };
    });
  };
}
