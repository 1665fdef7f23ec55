import { setTimeout as sleep } from 'node:timers/promises';
import { ENABLE, RESIZE_POLICIES, type ResizePolicy } from '../dict/policy.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import { ShardMemory } from '../keyspace/shard-memory.js';
import type { Pages } from '../memory/pages.js';
import { StoreClock } from '../transport/clock.js';
import { Control, FORK_BUDGET, FORK_EPOCH, FORK_POLICY, STOPPING, type StoreBuffers } from '../transport/control.js';
import { CutClock } from './cut-clock.js';

/** How long to wait for the shards without yielding. They answer within microseconds unless a command is slow. */
const BRIEF_WAIT_MS = 0.05;
const BRIEF_WAITS = 40;

/** What identifies one cut across all shards. */
export interface Cut {
  readonly epoch: number;
  /** The clock of the frozen view. */
  readonly timeMs: number;
}

/**
 * The one word that makes a cut. Its epoch is odd while a fork is held. Each shard looks at it before every command,
 * so a command that missed the flag was begun before it was raised, and so was everything acknowledged before that.
 *
 * One thread at a time may raise and lower it.
 */
export class ForkFlag {
  private readonly control: Control;
  private readonly clock: CutClock;
  private readonly pages: readonly Pages[];

  constructor(buffers: StoreBuffers) {
    this.control = new Control(buffers);
    this.clock = new CutClock(buffers, new StoreClock(buffers).now);
    this.pages = buffers.shards.map((shard) => new ShardMemory(shard).pages);
  }

  get epoch(): number {
    return Atomics.load(this.control.words, FORK_EPOCH);
  }

  /** Makes a cut, and resolves once every shard has acted on it. Each shard may copy `budgetPages`. */
  async raise(policy: ResizePolicy, budgetPages: number): Promise<Cut> {
    const even = this.epoch;
    if ((even & 1) === 1) throw new Error('a fork is held already');
    const epoch = even + 1;
    this.clock.prepare(epoch);
    Atomics.store(this.control.words, FORK_POLICY, RESIZE_POLICIES.indexOf(policy));
    Atomics.store(this.control.words, FORK_BUDGET, Math.min(budgetPages, 2 ** 31 - 1));
    this.advance(even);
    const timeMs = this.clock.date(epoch);
    await this.acknowledged(epoch);
    return { epoch, timeMs };
  }

  /** Ends the fork of this epoch, if it is held, and resolves once every shard is back under ENABLE. */
  async lower(epoch = this.epoch): Promise<void> {
    if ((epoch & 1) === 1 && this.advance(epoch)) await this.acknowledged((epoch + 1) | 0);
  }

  private advance(from: number): boolean {
    const advanced = Atomics.compareExchange(this.control.words, FORK_EPOCH, from, from + 1) === from;
    this.control.summonShards();
    return advanced;
  }

  private async acknowledged(epoch: number): Promise<void> {
    const words = this.control.words;
    for (let waits = 0; this.pages.some((pages) => pages.epoch !== epoch); waits++) {
      if (this.control.state >= STOPPING || Atomics.load(words, FORK_EPOCH) !== epoch) return;
      if (waits < BRIEF_WAITS) Atomics.wait(words, FORK_EPOCH, epoch, BRIEF_WAIT_MS);
      else await sleep(1);
    }
  }
}

/** A shard's side of the flag, for whoever holds its lock. Its keyspace must tell the time by `clock.forWriter`. */
export class ForkFollower {
  constructor(
    private readonly words: Int32Array,
    private readonly keyspace: Keyspace,
    private readonly clock: CutClock,
  ) {}

  /**
   * Call before every command, transaction and background step, but after locking its keys. One that misses the flag
   * may run at the cut's time, and no reader must have seen those keys expire since.
   */
  follow(): void {
    this.followTo(Atomics.load(this.words, FORK_EPOCH));
  }

  /** Like `follow`, with an epoch that was read under the shard's lock. */
  followTo(epoch: number): void {
    if (epoch !== this.keyspace.arena.pages.heldEpoch) this.enter(epoch);
    else this.noticeOverflow();
  }

  /** A fork whose copies ran out holds back no resize any more. */
  noticeOverflow(): void {
    const { arena, settings } = this.keyspace;
    if ((arena.pages.heldEpoch & 1) === 1 && !arena.forked) settings.resizePolicy = ENABLE;
  }

  private enter(epoch: number): void {
    if ((epoch & 1) === 1) this.clock.date(epoch);
    this.keyspace.settings.resizePolicy = (epoch & 1) === 1 ? Atomics.load(this.words, FORK_POLICY) : ENABLE;
    this.keyspace.arena.enterEpoch(epoch, Atomics.load(this.words, FORK_BUDGET));
    Atomics.notify(this.words, FORK_EPOCH);
  }
}
