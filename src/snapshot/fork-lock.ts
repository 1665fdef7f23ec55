import type { ResizePolicy } from '../dict/policy.js';
import { PAGE_BYTES } from '../memory/pages.js';
import { type Cut, ForkFlag } from '../shard/fork-flag.js';
import { Control, FORK_HOLDER, SAVER, type StoreBuffers } from '../transport/control.js';
import { snapshotError } from './job.js';

const NOBODY = 0;

export interface ForkRules {
  readonly resizePolicy: ResizePolicy;
  /** Split evenly among the shards. */
  readonly maxCopiedBytes: number;
}

/** Lets one holder at a time, on any thread, raise the fork flag. */
export class ForkLock {
  private readonly flag: ForkFlag;
  private readonly control: Control;

  constructor(buffers: StoreBuffers) {
    this.flag = new ForkFlag(buffers);
    this.control = new Control(buffers);
  }

  get holder(): number {
    return Atomics.load(this.control.words, FORK_HOLDER);
  }

  /** Takes the lock, or returns false while a save has it. Throws while a fork has it, which may be for ever. */
  tryTake(token: number): boolean {
    const holder = Atomics.compareExchange(this.control.words, FORK_HOLDER, NOBODY, token);
    if (holder === NOBODY || holder === SAVER) return holder === NOBODY;
    throw snapshotError('FORK_HELD', 'a fork is held already: release it first');
  }

  /** Makes the holder's cut. */
  raise({ resizePolicy, maxCopiedBytes }: ForkRules): Promise<Cut> {
    return this.flag.raise(resizePolicy, Math.floor(maxCopiedBytes / PAGE_BYTES / this.control.shardCount));
  }

  /** Ends the fork, unless it has been taken from `token`. Resolves once every shard is back under ENABLE. */
  async release(token: number): Promise<void> {
    // Read the epoch first. If the lock is seized after the check, the flag of the next fork is then left alone.
    const epoch = this.flag.epoch;
    if (this.holder !== token) return;
    await this.flag.lower(epoch);
    Atomics.compareExchange(this.control.words, FORK_HOLDER, token, NOBODY);
  }

  /** For the supervisor: ends a user's fork if its holder is no longer attached, or in any case with `force`. */
  async reap(force: boolean): Promise<void> {
    const { control, holder } = this;
    if (holder === NOBODY || holder === SAVER) return;
    for (let slot = 0; slot < control.slotsUsed && !force; slot++) if (control.holder(slot) === holder) return;
    if (Atomics.compareExchange(control.words, FORK_HOLDER, holder, SAVER) === holder) await this.release(SAVER);
  }
}
