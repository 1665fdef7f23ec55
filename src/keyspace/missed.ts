const MOST_SLOTS = 4096;
const ARENA_BYTES_PER_SLOT = 2048;

/**
 * The keys that reads have lately failed to find: a byte of the hash, in a slot that its low bits pick. Every thread
 * writes here with plain stores. A wrong answer only changes how one key is queued for eviction.
 */
export class MissedKeys {
  private readonly mask: number;

  /** The size of the table for an arena: a power of two, and even. */
  static bytesFor(arenaBytes: number): number {
    return 2 ** Math.floor(Math.log2(Math.max(2, Math.min(MOST_SLOTS, arenaBytes / ARENA_BYTES_PER_SLOT))));
  }

  constructor(private readonly slots: Uint8Array) {
    this.mask = slots.length - 1;
  }

  add(hash: number): void {
    this.slots[hash & this.mask] = fingerprint(hash);
  }

  has(hash: number): boolean {
    return this.slots[hash & this.mask] === fingerprint(hash);
  }
}

/** Bits that pick neither the slot nor the shard. Never 0, which is an empty slot. */
function fingerprint(hash: number): number {
  return (hash >>> 12) & 0xff || 1;
}
