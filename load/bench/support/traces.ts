// Seeded request traces. Each is a list of key numbers, scaled to a cache that holds `capacity` entries.

export type Trace = (capacity: number, seed: number) => Uint32Array;

/** In multiples of the capacity. */
const LENGTH = 24;
const UNIVERSE = 20;
const SKEW = 0.9;

/** Gives a function that draws ranks from 0 to `count - 1`, rank r with weight 1 / (r + 1)^SKEW. */
function zipfSampler(count: number, seed: number): () => number {
  const cumulative = new Float64Array(count);
  let total = 0;
  for (let rank = 0; rank < count; rank++) {
    total += (rank + 1) ** -SKEW;
    cumulative[rank] = total;
  }
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    const point = ((state >>> 0) / 2 ** 32) * total;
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

/** `keyAt` gets a position and the whole capacities of requests before it. */
function trace(keyAt: (draw: () => number, capacity: number, position: number, turn: number) => number): Trace {
  return (capacity, seed) => {
    const draw = zipfSampler(UNIVERSE * capacity, seed);
    return new Uint32Array(LENGTH * capacity).map((_, position) =>
      keyAt(draw, capacity, position, Math.floor(position / capacity)),
    );
  };
}

/** Popularity never changes. */
export const zipf = trace((draw) => draw());

/** A quarter of the requests come in scans, each as long as the cache, of keys that never return. */
export const zipfWithScans = trace((draw, capacity, position, turn) =>
  turn % 4 === 2 ? UNIVERSE * capacity + position : draw(),
);

/** After every four capacities of requests, all keys are replaced by new ones. */
export const shiftingHotSet = trace((draw, capacity, _, turn) => Math.floor(turn / 4) * UNIVERSE * capacity + draw());
