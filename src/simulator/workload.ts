import { Random } from '../memory/random.js';
import type { Argument, SimulatedShard } from './shard.js';

export interface Workload {
  /** Keys at the fork, unless they come from a file. */
  keys?: number;
  from?: string;
  valueBytes: number;
  writes: number;
  /** Weights, not all zero. */
  mix: { inserts: number; updates: number; deletes: number };
  /** Zipf's exponent for the choice of a key to update. 0 is uniform. */
  skew: number;
  /** Background steps for every 1,000 writes. */
  background: number;
  seed: number;
}

/** A key that exists, and the value in it that an update overwrites: a hash's `field`, or else the string. */
export interface LiveKey {
  name: Argument;
  field: Argument | undefined;
  valueBytes: number;
}

const FIELD = 'value';
const FRACTIONS = 2 ** 30;

/** A rank from 0 to `count - 1` for a `fraction` in [0, 1), by inverting the integral of rank ** -skew. */
export function zipfRank(fraction: number, count: number, skew: number): number {
  const power = 1 - skew;
  const end = count + 1;
  const rank = Math.abs(power) < 1e-6 ? end ** fraction : (1 + fraction * (end ** power - 1)) ** (1 / power);
  return Math.min(count, Math.floor(rank)) - 1;
}

/** Makes a workload's writes. They depend on its seed and on the keys it is told of, never on the shard's answers. */
export class Writer {
  readonly done = { inserts: 0, updates: 0, deletes: 0 };
  /** From the most often updated to the least. */
  private readonly live: LiveKey[] = [];
  private readonly random: Random;
  private filler = Buffer.alloc(0);
  private made = 0;

  constructor(
    private readonly shard: SimulatedShard,
    private readonly workload: Workload,
  ) {
    this.random = new Random(workload.seed);
  }

  /** Gives a key a random rank, so that popular keys are not neighbours in memory. */
  adopt(key: LiveKey): void {
    const { live } = this;
    const rank = this.random.below(live.length + 1);
    live.push(live[rank] ?? key);
    live[rank] = key;
  }

  /** Adds a hash of one field, and gives the engine's milliseconds. */
  insert(): number {
    const key = { name: `simulated:${this.made++}`, field: FIELD, valueBytes: this.workload.valueBytes };
    this.adopt(key);
    return this.put(key);
  }

  /** Makes the next write of the mix, or an insert if no key is left. Gives the engine's milliseconds. */
  write(): number {
    const { live, random, done } = this;
    const { inserts, updates, deletes } = this.workload.mix;
    const draw = random.below(inserts + updates + deletes);
    if (draw < inserts || live.length === 0) {
      done.inserts++;
      return this.insert();
    }
    if (draw < inserts + updates) {
      done.updates++;
      return this.put(live[zipfRank(random.below(FRACTIONS) / FRACTIONS, live.length, this.workload.skew)]);
    }
    done.deletes++;
    const rank = random.below(live.length);
    const { name } = live[rank];
    live[rank] = live[live.length - 1];
    live.pop();
    return this.shard.run('del', name);
  }

  private put({ name, field, valueBytes }: LiveKey): number {
    if (this.filler.length < valueBytes) this.filler = Buffer.alloc(valueBytes);
    const value = this.filler.subarray(0, valueBytes).fill(97 + this.random.below(26));
    return field === undefined
      ? this.shard.run('set', name, value, 'KEEPTTL')
      : this.shard.run('hset', name, field, value);
  }
}
