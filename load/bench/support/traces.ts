// Seeded request traces. Each is a list of key numbers, scaled to a cache that holds `capacity` entries.

export type Trace = (capacity: number, seed: number) => Uint32Array;

/** Gives the key at a position. A turn is as many requests as the cache has entries. */
type KeyAt = (position: number, turn: number, earlier: Uint32Array) => number;
/** Gives numbers from 0 up to 1. */
type Random = () => number;

/** In multiples of the capacity. */
const LENGTH = 24;
const UNIVERSE = 20;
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
function zipfSampler(count: number, random: Random, skew = SKEW): () => number {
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

function trace(begin: (capacity: number, random: Random) => KeyAt, turns = LENGTH): Trace {
  return (capacity, seed) => {
    const keyAt = begin(capacity, seededRandom(seed));
    const keys = new Uint32Array(turns * capacity);
    for (let at = 0; at < keys.length; at++) keys[at] = keyAt(at, Math.floor(at / capacity), keys);
    return keys;
  };
}

/** Popularity never changes. */
export const zipf = trace((capacity, random) => zipfSampler(UNIVERSE * capacity, random));

/** A quarter of the requests come in scans, each as long as the cache, of keys that never return. */
export const zipfWithScans = trace((capacity, random) => {
  const draw = zipfSampler(UNIVERSE * capacity, random);
  return (position, turn) => (turn % 4 === 2 ? UNIVERSE * capacity + position : draw());
});

/** After every four turns, all keys are replaced by new ones. */
export const shiftingHotSet = trace((capacity, random) => {
  const draw = zipfSampler(UNIVERSE * capacity, random);
  return (_, turn) => Math.floor(turn / 4) * UNIVERSE * capacity + draw();
});

/** The same keys in the same order, again and again: half as many again as fit. */
export const loop = trace((capacity) => (position) => position % Math.round(1.5 * capacity));

/** Half of the requests are Zipf, and the others go round twice as many keys as fit. */
export const zipfWithLoop = trace((capacity, random) => {
  const draw = zipfSampler(UNIVERSE * capacity, random);
  let step = 0;
  return () => (random() < 0.5 ? draw() : UNIVERSE * capacity + (step++ % (2 * capacity)));
});

/** A feed: a new key comes with every tenth request, and the newer a key is, the more popular. */
export const newestFirst = trace((capacity, random) => {
  const draw = zipfSampler(UNIVERSE * capacity, random);
  return (position) => UNIVERSE * capacity + Math.floor(position / 10) - draw();
});

/** Only recency counts: 30% of the requests are for new keys, and the rest repeat one of the last few turns. */
export const recency = trace((capacity, random) => (position, _, earlier) => {
  const back = Math.ceil(-Math.log(random()) * capacity);
  return random() < 0.3 || back > position ? position : earlier[position - back];
});

/** All requests fall evenly on keys that fill 70% of the cache. After every six turns those are replaced. */
export const workingSets = trace(
  (capacity, random) => (_, turn) => Math.floor(turn / 6) * capacity + Math.floor(random() * 0.7 * capacity),
);

/** Recency, a loop, recency again and Zipf, each over keys of its own: what suits one phase is wrong for the next. */
export const phases: Trace = (capacity, seed) => {
  const parts = [recency, loop, recency, zipf].map((part, index) => part(capacity, seed + index));
  const length = LENGTH * capacity;
  const keys = new Uint32Array(parts.length * length);
  return keys.map((_, at) => at - (at % length) + parts[Math.floor(at / length)][at % length]);
};
