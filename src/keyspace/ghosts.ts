import { scramble } from '../memory/random.js';
import { LONG_AGO, type Uses } from './uses.js';

/**
 * ┌─────────────────────┬─────────────────┬───────────────────────────────┐
 * │ fingerprint 10 bits │ from main 1 bit │ period of the last use 5 bits │
 * └─────────────────────┴─────────────────┴───────────────────────────────┘
 */
const PERIOD = 0x1f;
const FROM_MAIN = 0x20;
const FINGERPRINT = 0xffc0;

export type Ghost = number & { readonly brand: 'Ghost' };
export const NO_GHOST = 0 as Ghost;

export function isFromMain(ghost: Ghost): boolean {
  return (ghost & FROM_MAIN) !== 0;
}

/**
 * What is remembered of evicted keys. A ghost lasts until another takes its slot: on average, for about as many
 * evictions as there are keys. `wanted` keeps that so when keys are large, by using only the start of the table.
 */
export class Ghosts {
  constructor(
    private readonly slots: Uint16Array,
    private readonly uses: Uses,
    private readonly wanted: () => number,
  ) {}

  leave(hash: number, period: number, fromMain: boolean): void {
    this.slots[(hash >>> 0) % this.size()] = fingerprint(hash) | (fromMain ? FROM_MAIN : 0) | period;
  }

  /** Removes a key's ghost and returns it, or none. */
  take(hash: number): Ghost {
    const slot = (hash >>> 0) % this.size();
    const ghost = this.slots[slot] as Ghost;
    if ((ghost & FINGERPRINT) !== fingerprint(hash)) return NO_GHOST;
    this.slots[slot] = NO_GHOST;
    return ghost;
  }

  /** The periods since the key's last use. */
  ageOf(ghost: Ghost): number {
    return this.uses.since(ghost & PERIOD);
  }

  /** Like `Uses.sweep`. */
  sweep(from: number, to: number): void {
    const slots = this.slots;
    const size = this.size();
    const end = Math.floor(to * size);
    for (let slot = Math.floor(from * size); slot < end; slot++) {
      const ghost = slots[slot] as Ghost;
      if ((ghost & PERIOD) !== 0 && this.ageOf(ghost) === LONG_AGO) slots[slot] = ghost & ~PERIOD;
    }
  }

  private size(): number {
    return Math.min(this.slots.length, this.wanted());
  }
}

/** Never 0, which is an empty slot. */
function fingerprint(hash: number): number {
  return scramble(hash) & FINGERPRINT || FINGERPRINT;
}
