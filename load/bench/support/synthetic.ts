// What seeded request traces are made with. Each is a list of key numbers, scaled to a cache that holds `capacity` entries.

export type Trace = (capacity: number, seed: number) => Uint32Array;

/** Gives the key at a position. A turn is as many requests as the cache has entries. */
type KeyAt = (position: number, turn: number, earlier: Uint32Array) => number;
/** Gives numbers from 0 up to 1. */
type Random = () => number;

/** In multiples of the capacity. */
export const LENGTH = 24;
export const UNIVERSE = 20;
const SKEW = 0.9;

function seededRandom(seed: number): Random {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

/** Gives a function that draws ranks from 0 to `count - 1`, rank r with weight 1 / (r + 1)^skew. */
export function zipfSampler(count: number, random: Random, skew = SKEW): () => number {
  const cumulative = new Float64Array(count);
  let total = 0;
  for (let rank = 0; rank < count; rank++) {
    total += (rank + 1) ** -skew;
    cumulative[rank] = total;
  }
  return () => {
    const point = random() * total;
    let low = 0;
    let high = count - 1;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (cumulative[middle] < point) low = middle + 1;
      else high = middle;
    }
    return low;
  };
}

export function trace(begin: (capacity: number, random: Random) => KeyAt, turns = LENGTH): Trace {
  return (capacity, seed) => {
    const keyAt = begin(capacity, seededRandom(seed));
    const keys = new Uint32Array(turns * capacity);
    for (let at = 0; at < keys.length; at++) keys[at] = keyAt(at, Math.floor(at / capacity), keys);
    return keys;
  };
}
