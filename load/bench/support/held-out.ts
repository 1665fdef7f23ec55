// Kinds of synthetic trace that show whether eviction generalises. Tune nothing on them.
import { trace, UNIVERSE, zipfSampler } from './synthetic.js';

const TURNS = 40;

/** An index that fits and records that do not, in turn. */
export const twoPools = trace(
  (capacity, random) => (position) => Math.floor(capacity * (position % 2 ? 0.6 * random() : 1 + 50 * random())),
  TURNS,
);

/** Two Zipf populations, which change places after every seven turns. */
export const dayAndNight = trace((capacity, random) => {
  const draw = zipfSampler(10 * capacity, random, 0.85);
  return (_, turn) => (Math.floor(turn / 7) % 2) * 10 * capacity + draw();
}, TURNS);

/** Zipf, but with every fiftieth request a new key takes another's rank. */
export const churn = trace((capacity, random) => {
  const draw = zipfSampler(UNIVERSE * capacity, random, 0.95);
  const ranked = Uint32Array.from({ length: UNIVERSE * capacity }, (_, rank) => rank);
  return (position) => {
    if (random() < 0.02) ranked[draw()] = ranked.length + position;
    return ranked[draw()];
  };
}, TURNS);

/** Runs of up to 40 neighbouring keys, from starts that are Zipf. */
export const ranges = trace((capacity, random) => {
  const draw = zipfSampler(Math.floor(capacity / 2), random, 0.8);
  let key = 0;
  let end = 0;
  return () => {
    if (key === end) {
      key = 20 * draw();
      end = key + Math.ceil(40 * random());
    }
    return key++;
  };
}, TURNS);

/** Three loops at once: a short one, one that is just too long, and a long one. */
export const threeLoops = trace((capacity, random) => {
  const loops = [0.3, 1.1, 4].map((length) => ({ length: Math.floor(length * capacity), step: 0 }));
  return () => {
    const index = Math.floor(random() * loops.length);
    return 5 * capacity * index + (loops[index].step++ % loops[index].length);
  };
}, TURNS);

/** A loop that fits, whose keys are replaced after every eight turns. Its first pass looks just like a scan. */
export const movingLoop = trace(
  (capacity) => (position, turn) => Math.floor(turn / 8) * capacity + (position % Math.floor(0.9 * capacity)),
  TURNS,
);

/** Even requests over a set that starts at half of the cache, and outgrows it. */
export const growingSet = trace(
  (capacity, random) => (position) => Math.floor(random() * (capacity / 2 + position / 12)),
  TURNS,
);
