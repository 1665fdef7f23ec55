// The bytes of a dump, whether its file is plain or gzipped.
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { crc32 } from 'node:zlib';
// Node's own zlib can stream only asynchronously.
import { Gunzip } from 'fflate/browser';
import { RdbError } from './errors.js';
import { MAGIC, VALKEY_MAGIC } from './format.js';

const GZIP_MAGIC = 0x1f8b;
const GZIP_TRAILER_BYTES = 8;
/** It unpacks to 16 MiB at the most. */
const PACKED_PIECE_BYTES = 16 * 1024;

export interface OpenFile {
  readonly size: number;
  /** Copies up to `length` bytes from `position`, and says how many. A reader starts at 0, and leaves no gap. */
  read(into: Buffer, offset: number, length: number, position: number): number;
}

/** Opens a regular file for `use`, and closes it afterwards. While a gzipped one is measured, `step` may throw. */
export function withFile<T>(path: string, use: (file: OpenFile) => T, step?: () => void): T {
  // Without O_NONBLOCK, opening a named pipe would wait for a writer for ever.
  const descriptor = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    const status = fstatSync(descriptor);
    if (!status.isFile()) throw new RdbError('RDB_NOT_RDB', 'not an RDB file: it is not a regular file');
    const file: OpenFile = { size: status.size, read: (...args) => readSync(descriptor, ...args) };
    return use(bytesAt(file, 0, 2).readUInt16BE() === GZIP_MAGIC ? unpacked(file, step) : file);
  } finally {
    closeSync(descriptor);
  }
}

function bytesAt(file: OpenFile, position: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  file.read(bytes, 0, length, Math.max(0, position));
  return bytes;
}

function isDumpStart(piece: Uint8Array): boolean {
  const start = String.fromCharCode(...piece.subarray(0, MAGIC.length));
  return MAGIC.startsWith(start) || VALKEY_MAGIC.startsWith(start);
}

/** Unpacks the file once now, to learn its size, and again for each reader. Nothing is kept, in memory or on disk. */
function unpacked(file: OpenFile, step?: () => void): OpenFile {
  let size = 0;
  for (const piece of piecesOf(file)) {
    if (size === 0 && !isDumpStart(piece)) {
      throw new RdbError('RDB_NOT_RDB', 'not an RDB file: it is gzipped, but holds something else, such as a tar file');
    }
    size += piece.length;
    step?.();
  }
  let pieces = piecesOf(file);
  let rest: Uint8Array = new Uint8Array();
  const read: OpenFile['read'] = (into, offset, length, position) => {
    if (position === 0) pieces = piecesOf(file);
    if (position === 0 || rest.length === 0) rest = pieces.next().value ?? new Uint8Array();
    const taken = rest.subarray(0, length);
    into.set(taken, offset);
    rest = rest.subarray(taken.length);
    return taken.length;
  };
  return { size, read };
}

/** Gives the unpacked bytes in pieces, none of them empty. It checks the sum of each member of the file at its end. */
function* piecesOf(file: OpenFile): Generator<Uint8Array, undefined> {
  const ready: Uint8Array[] = [];
  let sum = 0;
  let bytes = 0;
  const endsAt = (position: number): boolean => {
    const trailer = bytesAt(file, position - GZIP_TRAILER_BYTES, GZIP_TRAILER_BYTES);
    return trailer.readUInt32LE(0) === sum && trailer.readUInt32LE(4) === bytes % 2 ** 32;
  };
  const gunzip = new Gunzip((piece) => {
    if (piece.length === 0) return;
    ready.push(piece);
    sum = crc32(piece, sum);
    bytes += piece.length;
  });
  gunzip.onmember = (position) => {
    if (!endsAt(position)) throw new Error('wrong checksum');
    sum = bytes = 0;
  };
  for (let position = 0; position < file.size; position += PACKED_PIECE_BYTES) {
    const packed = bytesAt(file, position, Math.min(PACKED_PIECE_BYTES, file.size - position));
    try {
      gunzip.push(packed);
    } catch (error) {
      throw new RdbError('RDB_CORRUPT', `the file is corrupt: gzip cannot unpack it (${(error as Error).message})`);
    }
    yield* ready.splice(0);
  }
  if (!endsAt(file.size))
    throw new RdbError('RDB_CORRUPT', "the file is corrupt or cut short: gzip's checksum is wrong");
}
