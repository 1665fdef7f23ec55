/** Seeded choices, from the Lehmer generator. */
export class Dice {
  private state: number;

  constructor(seed: number) {
    this.state = (seed % 2147483646) + 1;
    // Neighbouring seeds give neighbouring first draws.
    for (let i = 0; i < 4; i++) this.below(1);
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
