// Counts and finds the bits of a stored string. Bit 0 is the highest of its first byte.
import type { Region } from '../memory/bytes.js';
import type { View } from '../memory/view.js';
import type { Span } from './spans.js';

const PIECE_BYTES = 4096;
const words = new Int32Array(PIECE_BYTES / 4);
const piece: Region = { words, bytes: Buffer.from(words.buffer) };

/**
 * Copies the part of a span that starts in byte `from` to `piece`, and returns how many words it takes there.
 * Their bits outside the span are those of `filler`, 0 or 255.
 */
function load(view: View, address: number, { start, end }: Span, from: number, filler: number): number {
  const { bytes } = piece;
  const endByte = Math.ceil(end / 8);
  const length = Math.min(PIECE_BYTES, endByte - from);
  view.copyOut(address + from, length, piece, 0);
  view.check();
  const cover = (at: number, mask: number): void => {
    bytes[at] = (bytes[at] & ~mask) | (filler & mask);
  };
  if (from * 8 < start) cover(0, 0xff00 >> (start % 8));
  if (from + length === endByte) cover(length - 1, (1 << (endByte * 8 - end)) - 1);
  for (let at = length; (at & 3) !== 0; at++) bytes[at] = filler;
  return (length + 3) >> 2;
}

function onesIn(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** The set bits in a span of bits that is not empty. */
export function countBits(view: View, address: number, span: Span): number {
  let ones = 0;
  for (let from = Math.floor(span.start / 8); from * 8 < span.end; from += PIECE_BYTES) {
    for (let i = load(view, address, span, from, 0) - 1; i >= 0; i--) ones += onesIn(words[i]);
  }
  return ones;
}

/** The position of the first `bit` in a span of bits that is not empty, or -1. */
export function findBit(view: View, address: number, span: Span, bit: 0 | 1): number {
  const other = bit - 1;
  for (let from = Math.floor(span.start / 8); from * 8 < span.end; from += PIECE_BYTES) {
    const count = load(view, address, span, from, other & 0xff);
    for (let i = 0; i < count; i++) {
      if (words[i] !== other) return from * 8 + i * 32 + Math.clz32(piece.bytes.readInt32BE(i * 4) ^ other);
    }
  }
  return -1;
}
