// LZF is a series of runs. A control byte below 32 is followed by that many literal bytes plus one. Any other holds
// three bits of length (7: add the next byte) and the top five bits of a distance back into the output.
const LITERAL_LIMIT = 32;
const LONG_MATCH = 7;

/** Returns the size that the stream from `start` to `end` expands to, or -1 if it is malformed. Allocates nothing. */
export function measureLzf(input: Uint8Array, start: number, end: number): number {
  let size = 0;
  let at = start;
  while (at < end) {
    const control = input[at++];
    if (control < LITERAL_LIMIT) {
      at += control + 1;
      size += control + 1;
    } else {
      let length = control >> 5;
      if (length === LONG_MATCH) length += input[at++];
      if ((((control & 31) << 8) | input[at++]) >= size) return -1;
      size += length + 2;
    }
  }
  return at === end ? size : -1;
}

/** Expands the stream into the start of `output`. Returns whether it was well formed and gave exactly `size` bytes. */
export function expandLzf(input: Uint8Array, start: number, end: number, output: Uint8Array, size: number): boolean {
  let to = 0;
  let at = start;
  while (at < end) {
    const control = input[at++];
    if (control < LITERAL_LIMIT) {
      const stop = to + control + 1;
      if (stop > size || at + control >= end) return false;
      while (to < stop) output[to++] = input[at++];
    } else {
      let length = control >> 5;
      if (length === LONG_MATCH) length += input[at++];
      let from = to - 1 - (((control & 31) << 8) | input[at++]);
      const stop = to + length + 2;
      if (at > end || from < 0 || stop > size) return false;
      while (to < stop) output[to++] = output[from++];
    }
  }
  return to === size;
}
