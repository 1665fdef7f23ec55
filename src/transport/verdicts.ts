/**
 * One bit for each shard, set while the shard's undo log holds part of a span that is committed. One atomic step sets
 * the bits of all its shards, so whoever finds a dead thread's logs keeps them all or undoes them all.
 * A shard's bit is read and changed only under its lock.
 */
export class Verdicts {
  private readonly bits: BigUint64Array;

  /** It takes two words from the even `index` on. */
  constructor(words: Int32Array, index: number) {
    this.bits = new BigUint64Array(words.buffer, index * 4, 1);
  }

  commit(shards: readonly number[]): void {
    let mask = 0n;
    for (const shard of shards) mask |= bitOf(shard);
    Atomics.or(this.bits, 0, mask);
  }

  isCommitted(shard: number): boolean {
    return (Atomics.load(this.bits, 0) & bitOf(shard)) !== 0n;
  }

  /** Call once the shard's log is empty. */
  clear(shard: number): void {
    Atomics.and(this.bits, 0, ~bitOf(shard));
  }
}

function bitOf(shard: number): bigint {
  return 1n << BigInt(shard);
}
