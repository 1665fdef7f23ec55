// The kinds of synthetic trace that eviction was tuned on.
import { LENGTH, type Trace, trace, UNIVERSE, zipfSampler } from './synthetic.js';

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
