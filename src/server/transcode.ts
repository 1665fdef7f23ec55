import {
  ARRAY,
  BULK,
  ERROR,
  INTEGER,
  MAP,
  NULL,
  PAIRS,
  type ReplyReader,
  SIMPLE,
  VERBATIM,
} from '../commands/reply.js';
import type { Writer } from './writer.js';

const PLUS = 0x2b;
const MINUS = 0x2d;
const COLON = 0x3a;

/** Writes the store's next reply, members and all, as RESP. */
export function transcode(reader: ReplyReader, writer: Writer): void {
  const type = reader.next();
  const { size, start, members } = reader;
  const { bytes } = reader.source;
  if (type === PAIRS && writer.protocol === 3) {
    writer.array(size);
    for (let i = 0; i < members; i++) {
      if (i % 2 === 0) writer.array(2);
      transcode(reader, writer);
    }
    return;
  }
  if (type === BULK) writer.bulk(bytes, start, start + size);
  else if (type === INTEGER) writer.integer(size);
  else if (type === NULL) writer.null();
  else if (type === ARRAY || type === PAIRS) writer.array(members);
  else if (type === MAP) writer.map(size);
  else if (type === VERBATIM) writer.verbatim(bytes.toString('latin1', start, start + size));
  else writer.simple(type === SIMPLE ? PLUS : type === ERROR ? MINUS : COLON, bytes, start, start + size);
  for (let i = 0; i < members; i++) transcode(reader, writer);
}
