/** Below these sizes a plain loop beats a call into the runtime. */
const BYTE_LOOP_BYTES = 96;
const WORD_LOOP_BYTES = 384;

export const LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

/** The same memory seen as bytes and as 32-bit words. */
export interface Region {
  readonly bytes: Buffer;
  readonly words: Int32Array;
}

/** A Buffer with the methods that its `toString` calls, after checks that cost as much again on short text. */
export type TextBuffer = Buffer & Record<'latin1Slice' | 'utf8Slice', (start: number, end: number) => string>;

/** Rounds a byte count up to whole words. */
export function padded(length: number): number {
  return (length + 3) & ~3;
}

/** Copies between two buffers that do not overlap. */
export function copyBytes(from: Uint8Array, fromAt: number, to: Buffer, toAt: number, length: number): void {
  if (length <= BYTE_LOOP_BYTES) {
    for (let i = 0; i < length; i++) to[toAt + i] = from[fromAt + i];
  } else {
    // `set` and `copy` move shared memory a byte at a time unless both sides are aligned alike.
    // Filling with a pattern as long as the range is one memcpy.
    to.fill(new Uint8Array(from.buffer, from.byteOffset + fromAt, length), toAt, toAt + length);
  }
}

/** Copies whole words between two regions. Offsets and length are in bytes, and multiples of four. */
export function copyWords(from: Region, fromAt: number, to: Region, toAt: number, length: number): void {
  if (length > WORD_LOOP_BYTES) {
    copyBytes(from.bytes, fromAt, to.bytes, toAt, length);
    return;
  }
  const source = from.words;
  const target = to.words;
  const end = (fromAt + length) >> 2;
  for (let i = fromAt >> 2, j = toAt >> 2; i < end; i++, j++) target[j] = source[i];
}
