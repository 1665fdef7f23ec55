import { threadId } from 'node:worker_threads';
import type { Clock } from '../keyspace/reader.js';
import type { Control } from '../transport/control.js';
import type { HandleContents, Slot } from './slot.js';

const MAIN_THREAD = 0;

/** Says whether this thread may borrow shards: only while a live supervisor would hear of its death. */
export class Permit {
  private readonly wanted: boolean;
  /** A store that a worker thread created ends without a word when that thread does. */
  private readonly mayOutliveStore: boolean;

  constructor(
    private readonly control: Control,
    private readonly slot: Slot,
    handle: HandleContents,
    private readonly now: Clock,
  ) {
    this.wanted = handle.inlineWrites;
    this.mayOutliveStore = handle.creatorThread !== MAIN_THREAD && handle.creatorThread !== threadId;
  }

  get isValid(): boolean {
    return this.wanted && this.slot.isWatched && (!this.mayOutliveStore || this.control.hasBeatenNear(this.now()));
  }
}
