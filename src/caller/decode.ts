import { narrow } from '../commands/integers.js';
import { BULK, ERROR, INTEGER, NULL, OK_WORD, type ReplyReader, SIMPLE, WIDE_INTEGER } from '../commands/reply.js';
import type { Region, TextBuffer } from '../memory/bytes.js';
import { ReplyError } from './errors.js';

/** Turns the next reply into a value, or throws a ReplyError. It must keep no reference to the reader's bytes. */
export type Decoder<T = unknown> = (reader: ReplyReader) => T;

const char = String.fromCharCode;

/** Text up to this long is made faster here than by the runtime. V8 would not flatten a longer concatenation. */
export const SHORT_TEXT = 12;

/** The text of the token that the reader is at. */
export function textOf(reader: ReplyReader): string {
  return textAt(reader.source, reader.start, reader.size);
}

/** The text that starts on a word of private memory. */
export function textAt(source: Region, start: number, size: number): string {
  if (size <= SHORT_TEXT) {
    const words = source.words;
    const word = start >> 2;
    const a = size > 0 ? words[word] : 0;
    const b = size > 4 ? words[word + 1] : 0;
    const c = size > 8 ? words[word + 2] : 0;
    // The padding is looked at too. If it happens not to be ASCII, the general path is right anyway.
    if (((a | b | c) & 0x80808080) === 0) return ascii(source.bytes, start, size);
  }
  return (source.bytes as TextBuffer).utf8Slice(start, start + size);
}

// biome-ignore format: one length to a line
function ascii(b: Buffer, i: number, length: number): string {
  switch (length) {
    case 0: return '';
    case 1: return char(b[i]);
    case 2: return char(b[i], b[i + 1]);
    case 3: return char(b[i], b[i + 1], b[i + 2]);
    case 4: return char(b[i], b[i + 1], b[i + 2], b[i + 3]);
    case 5: return char(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4]);
    case 6: return char(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5]);
    case 7: return char(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6]);
    case 8: return char(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7]);
    case 9: return char(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7], b[i + 8]);
    case 10: return char(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7], b[i + 8], b[i + 9]);
    case 11: return char(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7], b[i + 8], b[i + 9], b[i + 10]);
    default: return char(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7], b[i + 8], b[i + 9], b[i + 10], b[i + 11]);
  }
}

function bufferOf({ source, start, size }: ReplyReader): Buffer {
  const copy = Buffer.allocUnsafe(size);
  source.bytes.copy(copy, 0, start, start + size);
  return copy;
}

/** The next value in its RESP2 shape. With `exact`, an integer past 2^53 is a bigint. */
function decodeValue(reader: ReplyReader, buffers: boolean, exact: boolean): unknown {
  const type = reader.next();
  if (type === BULK) return buffers ? bufferOf(reader) : textOf(reader);
  if (type === INTEGER) return reader.size;
  return type === NULL ? null : decodeOther(reader, buffers, exact);
}

function decodeOther(reader: ReplyReader, buffers: boolean, exact: boolean): unknown {
  const type = reader.type;
  if (type < BULK) {
    const members = new Array<unknown>(reader.members);
    for (let i = 0; i < members.length; i++) members[i] = decodeValue(reader, buffers, exact);
    return members;
  }
  if (type === ERROR) throw new ReplyError(textOf(reader));
  if (type === WIDE_INTEGER) return exact ? narrow(BigInt(textOf(reader))) : Number(textOf(reader));
  if (buffers) return bufferOf(reader);
  return type === SIMPLE && reader.size === 2 && reader.source.words[reader.start >> 2] === OK_WORD
    ? 'OK'
    : textOf(reader);
}

/** Sets a property by a user's name. Plain assignment would swallow `__proto__`. */
export function setOwn(object: Record<string, unknown>, name: string, value: unknown): void {
  if (name !== '__proto__') object[name] = value;
  else Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
}

function decodeObject(reader: ReplyReader, buffers: boolean): Record<string, unknown> {
  if (reader.next() === ERROR) throw new ReplyError(textOf(reader));
  const object: Record<string, unknown> = {};
  for (let left = reader.size; left > 0; left--) {
    reader.next();
    setOwn(object, textOf(reader), decodeValue(reader, buffers, false));
  }
  return object;
}

/** For typed methods. */
export const asText: Decoder = (reader) => decodeValue(reader, false, false);
export const asBuffers: Decoder = (reader) => decodeValue(reader, true, false);
export const asTextObject: Decoder = (reader) => decodeObject(reader, false);
export const asBufferObject: Decoder = (reader) => decodeObject(reader, true);
/** For `call` and `callBuffer`. */
export const asExactText: Decoder = (reader) => decodeValue(reader, false, true);
export const asExactBuffers: Decoder = (reader) => decodeValue(reader, true, true);
