import { getHeapStatistics } from 'node:v8';
import { Refusal } from '../memory/refusal.js';
import type { Pump } from './pump.js';
import { requireStack } from './stack.js';

/** The pending calls are counted after this many new ones. */
const CALLS_PER_LOOK = 4096;
/** A pending call takes about a tenth of this from the JS heap. */
const HEAP_BYTES_PER_CALL = 4096;
const STALL_MS = 1000;

const TOO_MANY = new Refusal(
  'BUSY too many calls are waiting for a shard that does not answer; await some of them first',
);

/** Keeps a thread that makes calls and awaits none from filling its heap with them. */
export class Crowd {
  private untilLook = CALLS_PER_LOOK;
  private mostCalls = 0;
  private stalled = false;

  constructor(private readonly pump: Pump) {}

  /** Call before sending. Past the limit it blocks until the shards catch up, and throws a Refusal if they do not. */
  admit(): void {
    if (--this.untilLook <= 0) this.look();
  }

  private look(): void {
    const pump = this.pump;
    if (pump.pendingCalls >= CALLS_PER_LOOK) {
      // Earlier calls are settled on this stack.
      requireStack();
      this.mostCalls ||= getHeapStatistics().heap_size_limit / HEAP_BYTES_PER_CALL;
      // After one wait in vain, the next calls are refused at once.
      this.stalled = !pump.thinOut(this.mostCalls, this.stalled ? 0 : STALL_MS);
      if (this.stalled) throw TOO_MANY;
    }
    this.stalled = false;
    this.untilLook = CALLS_PER_LOOK;
  }
}
