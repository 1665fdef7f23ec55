/** The secret key of a store's hash function: two 32-bit halves. */
export type Seed = readonly [number, number];

/**
 * HalfSipHash-1-3, Aumasson and Bernstein's keyed hash on 32-bit words: without the seed, nobody can choose keys
 * that collide. The input is `length` bytes from word `start` on, padded with zeros to a whole word.
 */
export function siphash(key0: number, key1: number, words: Int32Array, start: number, length: number): number {
  let v0 = key0 | 0;
  let v1 = key1 | 0;
  let v2 = 0x6c796765 ^ key0;
  let v3 = 0x74656462 ^ key1;
  const whole = length >> 2;
  // One round for each whole word, one for the tail with the length, and three to finish.
  for (let round = 0; round < whole + 4; round++) {
    let input = 0;
    if (round < whole) input = words[start + round];
    else if (round === whole) input = (length << 24) | ((length & 3) === 0 ? 0 : words[start + round]);
    else if (round === whole + 1) v2 ^= 0xff;
    v3 ^= input;
    v0 = (v0 + v1) | 0;
    v1 = ((v1 << 5) | (v1 >>> 27)) ^ v0;
    v0 = (v0 << 16) | (v0 >>> 16);
    v2 = (v2 + v3) | 0;
    v3 = ((v3 << 8) | (v3 >>> 24)) ^ v2;
    v0 = (v0 + v3) | 0;
    v3 = ((v3 << 7) | (v3 >>> 25)) ^ v0;
    v2 = (v2 + v1) | 0;
    v1 = ((v1 << 13) | (v1 >>> 19)) ^ v2;
    v2 = (v2 << 16) | (v2 >>> 16);
    v0 ^= input;
  }
  return v1 ^ v3;
}
