/** Repeatable random choices: the same seed gives the same sequence everywhere. */
export function seededRandom(seed) {
  let counter = Math.imul(seed + 1, 0x2c1b3c6d);
  const fraction = () => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
  /** An integer from `low` to `high`, both included. */
  const between = (low, high) => low + Math.floor(fraction() * (high - low + 1));
  return {
    between,
    chance: (probability) => fraction() < probability,
    pick: (choices) => choices[between(0, choices.length - 1)],
    bytes: (length) => Buffer.from(Array.from({ length }, () => between(0, 255))),
  };
}
