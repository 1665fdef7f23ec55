// The longest common subsequence of two strings, by the textbook table, of which one bit for each cell is kept.

/** The most that the two lengths may multiply to. The time is in proportion to that, and so is an eighth of it in bytes. */
export const MAX_CELLS = 2 ** 24;
/** So the shorter string, and the subsequence, have no more bytes than this. */
export const MAX_COMMON_BYTES = Math.sqrt(MAX_CELLS);

/** Bytes that follow one another in both strings, and where they start in each. */
export interface Run {
  first: number;
  second: number;
  length: number;
}

/** For each pair of prefixes whose last bytes differ: whether dropping the first's last byte keeps strictly more. */
function choices(first: Uint8Array, second: Uint8Array): Uint8Array {
  const bits = new Uint8Array((first.length * second.length + 7) >> 3);
  const row = new Uint16Array(second.length);
  for (let i = 0, cell = 0; i < first.length; i++) {
    const byte = first[i];
    for (let j = 0, left = 0, diagonal = 0; j < second.length; j++, cell++) {
      const above = row[j];
      if (byte === second[j]) {
        left = diagonal + 1;
      } else if (above > left) {
        left = above;
        bits[cell >> 3] |= 1 << (cell & 7);
      }
      row[j] = left;
      diagonal = above;
    }
  }
  return bits;
}

/** The runs of a longest common subsequence, last first. Among several, it is the one that Redis gives. */
export function commonRuns(first: Uint8Array, second: Uint8Array): Run[] {
  const bits = choices(first, second);
  const runs: Run[] = [];
  for (let i = first.length - 1, j = second.length - 1; i >= 0 && j >= 0; ) {
    let length = 0;
    for (; i >= 0 && j >= 0 && first[i] === second[j]; i--, j--) length++;
    const cell = i * second.length + j;
    if (length > 0) runs.push({ first: i + 1, second: j + 1, length });
    else if ((bits[cell >> 3] >> (cell & 7)) & 1) i--;
    else j--;
  }
  return runs;
}
