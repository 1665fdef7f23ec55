import { createHash } from 'node:crypto';

/** Seeded choices, from the Lehmer generator. */
export class Dice {
  private state: number;

  constructor(seed: number) {
    // The generator is linear, so neighbouring seeds would give related draws for ever.
    this.state = (createHash('sha256').update(String(seed)).digest().readUInt32LE() % 2147483646) + 1;
  }

  /** An integer from 0 up to, but not including, `bound`. */
  below(bound: number): number {
    this.state = (this.state * 48271) % 2147483647;
    return Math.floor((this.state / 2147483647) * bound);
  }

  oneIn(count: number): boolean {
    return this.below(count) === 0;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  seed(): number {
    return this.below(2 ** 30);
  }
}
