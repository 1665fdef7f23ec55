import { performance } from 'node:perf_hooks';
import type { Control } from '../transport/control.js';
import type { HandleContents, Slot } from './slot.js';

const MAIN_THREAD = 0;
/** The supervisor beats once a second. */
const SILENCE_MS = 2500;

const nowMs = performance.now.bind(performance);

/** Says whether this thread may borrow shards: only while a live supervisor would hear of its death. */
export class Permit {
  private readonly wanted: boolean;
  /** A store that a worker thread created ends without a word when that thread does. */
  private readonly mayOutliveStore: boolean;
  private heartbeat = -1;
  private heardMs = 0;

  constructor(
    private readonly control: Control,
    private readonly slot: Slot,
    handle: HandleContents,
    threadId: number,
  ) {
    this.wanted = handle.inlineWrites;
    this.mayOutliveStore = handle.creatorThread !== MAIN_THREAD && handle.creatorThread !== threadId;
  }

  get isValid(): boolean {
    return this.wanted && this.slot.isWatched && (!this.mayOutliveStore || this.hearsSupervisor());
  }

  private hearsSupervisor(): boolean {
    const heartbeat = this.control.heartbeat;
    if (heartbeat === this.heartbeat) return nowMs() - this.heardMs < SILENCE_MS;
    this.heartbeat = heartbeat;
    this.heardMs = nowMs();
    return true;
  }
}
