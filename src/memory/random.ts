/** Scrambles a 32-bit integer, so that neighbouring inputs give unrelated outputs. */
export function scramble(input: number): number {
  let x = Math.imul(input ^ (input >>> 16), 0x21f0aaad);
  x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
  return x ^ (x >>> 15);
}

/** A small seeded generator for sampling, so that a run with a fixed seed repeats. Not for secrets. */
export class Random {
  constructor(private state: number) {}

  /** An integer from 0 up to, but not including, `bound`. */
  below(bound: number): number {
    this.state = (this.state + 0x61c88647) | 0;
    return Math.floor(((scramble(this.state) >>> 0) / 2 ** 32) * bound);
  }
}
