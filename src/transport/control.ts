import type { ShardBuffers } from '../keyspace/shard-memory.js';
import { CHANNEL_BYTES, Channel } from './channel.js';
import { CLOCK_BYTES } from './clock.js';
import { Doorbell } from './doorbell.js';
import { ShardLock, slotHolder } from './lock.js';
import { Verdicts } from './verdicts.js';

/** How many threads can be attached to a store at once. */
export const MAX_THREADS = 256;
export const MAX_SHARDS = 64;
/** In place of a thread's id, for a holder of a slot whose death the supervisor need not look out for. */
export const UNWATCHED = 0;

/** A store's life. From CLOSING on, new calls are refused; from STOPPING on, the shards finish up and exit. */
export const OPEN = 0;
export const CLOSING = 1;
export const STOPPING = 2;
export const CLOSED = 3;

/**
 * The words that all threads of a store share. Each row below has a pair of cache lines to itself.
 *
 * ┌───────────────────────────────────────────────────────────────────────────────┐
 * │ state, roster, slots used, fork: epoch, resize policy, budget in pages,       │
 * │   holder; sole caller; last save: time, whether it failed; saves; fork: time  │
 * │ tokens, heartbeat and its second; verdicts                                    │
 * │ for each shard: doorbell                                                      │
 * │ for each shard: lock, time of its next background work                        │
 * │ for each slot: doorbell, holder's token, holder's thread id, tenancy          │
 * └───────────────────────────────────────────────────────────────────────────────┘
 */
const ROW = 32;
const STATE = 0;
const ROSTER = 1;
const SLOTS_USED = 2;
export const FORK_EPOCH = 3;
export const FORK_POLICY = 4;
export const FORK_BUDGET = 5;
/** Who may raise the fork flag: nobody for 0, the supervisor for SAVER, else the connection with this odd token. */
export const FORK_HOLDER = 6;
export const SAVER = 2;
/** While it is not 0, the shards serve only the connection with this token. */
export const SOLE_CALLER = 7;
/** Unix seconds, unsigned. */
export const LAST_SAVE = 8;
export const LAST_SAVE_FAILED = 9;
export const SAVES = 29;
/** The time of the cut, in two words. */
export const FORK_TIME = 30;
const TOKENS = ROW;
const HEARTBEAT = ROW + 1;
const BEAT_SECOND = ROW + 2;
const VERDICTS = ROW + 16;
const SHARDS = 2 * ROW;
const LOCKS = SHARDS + MAX_SHARDS * ROW;
const SLOTS = LOCKS + MAX_SHARDS * ROW;
const HOLDER = 1;
const THREAD = 2;
const TENANCY = 3;

/** All of a store's shared memory, as a value that can be cloned to another thread. */
export interface StoreBuffers {
  readonly control: SharedArrayBuffer;
  readonly channels: SharedArrayBuffer;
  readonly clock: SharedArrayBuffer;
  /** Untouched unless the store is a near cache, whose threads then agree here on which entries are valid. */
  readonly near: SharedArrayBuffer;
  readonly shards: readonly ShardBuffers[];
}

export function createStoreBuffers(shards: readonly ShardBuffers[]): StoreBuffers {
  return {
    control: new SharedArrayBuffer((SLOTS + MAX_THREADS * ROW) * 4),
    channels: new SharedArrayBuffer(MAX_THREADS * shards.length * CHANNEL_BYTES),
    clock: new SharedArrayBuffer(CLOCK_BYTES),
    near: new SharedArrayBuffer(2 ** 20),
    shards,
  };
}

/**
 * One thread's access to the control words and the channels.
 *
 * An attached thread holds a slot, which has a channel to each shard. A slot's tenancy is odd while it is in use.
 * It can be claimed again only when every shard has seen it vacant, and so has let go of its rings.
 */
export class Control {
  readonly words: Int32Array;
  readonly shardCount: number;
  readonly verdicts: Verdicts;
  private readonly channelMemory: SharedArrayBuffer;
  private readonly channels: Channel[] = [];

  constructor(buffers: StoreBuffers) {
    this.words = new Int32Array(buffers.control);
    this.verdicts = new Verdicts(this.words, VERDICTS);
    this.channelMemory = buffers.channels;
    this.shardCount = buffers.shards.length;
  }

  get state(): number {
    return Atomics.load(this.words, STATE);
  }

  /** For hot paths. It may lag `state` by a moment. */
  get isOpen(): boolean {
    return this.words[STATE] === OPEN;
  }

  /** Ask under a shard's lock. Whoever changes the answer then sees to it that each shard's worker takes its lock. */
  get admitsBorrowers(): boolean {
    return this.words[STATE] === OPEN && this.words[SOLE_CALLER] === 0;
  }

  /** Moves the store on in its life, never back, and wakes everyone to see that. */
  advanceTo(state: number): void {
    for (let old = this.state; old < state; old = this.state) Atomics.compareExchange(this.words, STATE, old, state);
    this.summonShards();
    for (let slot = 0; slot < this.slotsUsed; slot++) this.slotBell(slot).wake();
  }

  /** Changes whenever the shards should look at the state, the slots and the fork flag again. */
  get roster(): number {
    return Atomics.load(this.words, ROSTER);
  }

  summonShards(): void {
    Atomics.add(this.words, ROSTER, 1);
    for (let shard = 0; shard < this.shardCount; shard++) this.shardBell(shard).wake();
  }

  /** Goes up about once a second while the supervisor lives. */
  get heartbeat(): number {
    return Atomics.load(this.words, HEARTBEAT);
  }

  beat(nowMs: number): void {
    Atomics.store(this.words, BEAT_SECOND, nowMs / 1000);
    Atomics.add(this.words, HEARTBEAT, 1);
  }

  /** False from at most three seconds after the last beat. */
  hasBeatenNear(nowMs: number): boolean {
    return (nowMs / 1000 - this.words[BEAT_SECOND]) >>> 0 < 3;
  }

  shardBell(shard: number): Doorbell {
    return new Doorbell(this.words, SHARDS + shard * ROW);
  }

  lock(shard: number): ShardLock {
    return new ShardLock(this.words, LOCKS + shard * ROW);
  }

  /** Hands the locks of a holder that has died to their shards' workers, who must be summoned next. */
  abandonLocks(holder: number): void {
    for (let shard = 0; shard < this.shardCount; shard++) this.lock(shard).abandon(holder);
  }

  slotBell(slot: number): Doorbell {
    return new Doorbell(this.words, SLOTS + slot * ROW);
  }

  channel(slot: number, shard: number): Channel {
    const index = slot * this.shardCount + shard;
    this.channels[index] ??= new Channel(this.channelMemory, index * CHANNEL_BYTES);
    return this.channels[index];
  }

  /** No slot from this one on has ever been claimed. */
  get slotsUsed(): number {
    return Atomics.load(this.words, SLOTS_USED);
  }

  tenancy(slot: number): number {
    return Atomics.load(this.words, SLOTS + slot * ROW + TENANCY);
  }

  /** The token of the connection that holds a slot, or 0. */
  holder(slot: number): number {
    return Atomics.load(this.words, SLOTS + slot * ROW + HOLDER);
  }

  /** The id of the thread that has claimed a slot, or -1. */
  thread(slot: number): number {
    return Atomics.load(this.words, SLOTS + slot * ROW + THREAD) - 1;
  }

  /** A number that stands for one connection, and is never 0. */
  newToken(): number {
    return Atomics.add(this.words, TOKENS, 2) | 1;
  }

  /** Takes a vacant slot, or returns -1. The caller resets its channels, and then calls `occupy`. */
  claim(token: number, threadId: number): number {
    for (let slot = 0; slot < MAX_THREADS; slot++) {
      const row = SLOTS + slot * ROW;
      for (let used = this.slotsUsed; used <= slot; used = this.slotsUsed) {
        Atomics.compareExchange(this.words, SLOTS_USED, used, slot + 1);
      }
      // The thread's id is set first and cleared last, so that a slot never belongs to a thread that nobody can name.
      if (Atomics.compareExchange(this.words, row + THREAD, 0, threadId + 1) !== 0) continue;
      Atomics.store(this.words, row + HOLDER, token);
      if (this.isLetGo(slot)) return slot;
      this.dropHolder(slot);
    }
    return -1;
  }

  /** Like `claim`, but while every slot is taken it blocks the thread and tries again, up to `waits` times. */
  claimPatiently(token: number, threadId: number, waits: number, waitMs: number): number {
    for (let waited = 0; ; waited++) {
      const slot = this.claim(token, threadId);
      if (slot >= 0 || waited === waits) return slot;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, waitMs);
    }
  }

  occupy(slot: number): void {
    Atomics.add(this.words, SLOTS + slot * ROW + TENANCY, 1);
    this.summonShards();
  }

  /** Frees whichever slot a token holds. Called by its thread or, after that thread's death, by the supervisor. */
  vacate(token: number): void {
    this.vacateWhere((slot) => this.holder(slot) === token);
  }

  /** For the supervisor: frees the slots of a thread that is gone. */
  vacateThread(threadId: number): void {
    this.vacateWhere((slot) => this.thread(slot) === threadId);
  }

  private vacateWhere(isMeant: (slot: number) => boolean): void {
    for (let slot = 0; slot < this.slotsUsed; slot++) {
      if (!isMeant(slot)) continue;
      this.abandonLocks(slotHolder(slot));
      if ((this.tenancy(slot) & 1) === 1) Atomics.add(this.words, SLOTS + slot * ROW + TENANCY, 1);
      this.dropHolder(slot);
    }
    this.summonShards();
  }

  private dropHolder(slot: number): void {
    Atomics.store(this.words, SLOTS + slot * ROW + HOLDER, 0);
    Atomics.store(this.words, SLOTS + slot * ROW + THREAD, 0);
  }

  private isLetGo(slot: number): boolean {
    for (let shard = 0; shard < this.shardCount; shard++) {
      if (this.channel(slot, shard).tenancy !== this.tenancy(slot)) return false;
    }
    return true;
  }
}
