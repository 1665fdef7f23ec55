import type { Host } from '../commands/command.js';
import type { Engine } from '../commands/engine.js';
import { Prefetcher } from '../commands/prefetch.js';
import { Reply } from '../commands/reply.js';
import { SPAN, WAIT } from '../commands/request.js';
import { isWrite } from '../commands/table.js';
import { SENT_WRITES, type ShardMemory } from '../keyspace/shard-memory.js';
import { resetStats } from '../stats/stats.js';
import { StoreClock } from '../transport/clock.js';
import { Control, SOLE_CALLER, STOPPING, type StoreBuffers } from '../transport/control.js';
import type { Doorbell } from '../transport/doorbell.js';
import { type ShardLock, workerHolder } from '../transport/lock.js';
import { Patience } from '../transport/patience.js';
import { Caller } from './caller.js';
import type { ForkFollower } from './fork-flag.js';
import { Leader } from './leader.js';
import { ShardWriter } from './writer.js';

/** Replies are published this often within a batch, so the caller works on them meanwhile. */
const FLUSH_COMMANDS = 32;
/** The longest that background work runs while nobody waits. */
const SLICE_MS = 1;
/** While commands keep coming, background work gets this share of the time. */
const BUSY_UPKEEP_SHARE = 0.25;
/** How many commands pass between two looks at the clock for background work. */
const UPKEEP_COMMANDS = 256;
/** A sleep towards a deadline is cut into pieces, in case the wall clock steps forward. */
const MAX_TIMED_SLEEP_MS = 1000;
/** The longest that a command waits if its thread puts off waking the worker, and then blocks. */
const DOZE_MS = 10;
const SPIN_POLLS = 2000;
/** A span whose thread never sends all of it holds up the end of the store for this many milliseconds. */
const MAX_STOP_WAITS = 1000;

const isWaiting = (caller: Caller): boolean => caller.isWaiting;

/**
 * The loop of a shard's worker: commands first, background work between them, and sleep when there is neither.
 * It holds the shard's lock only while it works, and so lends the shard the rest of the time.
 */
export class Owner implements Host {
  private readonly control: Control;
  private readonly memory: ShardMemory;
  private readonly clock: StoreClock;
  private readonly writer: ShardWriter;
  private readonly leader: Leader;
  private readonly lock: ShardLock;
  private readonly engine: Engine;
  private readonly fork: ForkFollower;
  private readonly prefetcher: Prefetcher;
  private readonly bell: Doorbell;
  private readonly patience = new Patience(SPIN_POLLS, SPIN_POLLS);
  private readonly reply = new Reply();
  private callers: Caller[] = [];
  private roster: number;
  private running = true;
  private stopWaits = 0;
  /** Whether a command came since the last sleep, so that more are likely. */
  private wasCalled = false;
  private commandsSinceUpkeep = 0;
  private upkeepEndMs = 0;
  /** The time of the next background work that a sleep was planned for. */
  private plannedDueMs = 0;
  private readonly sleeper = { ready: (): boolean => this.ready() || this.lock.workDueMs !== this.plannedDueMs };

  constructor(
    buffers: StoreBuffers,
    private readonly shard: number,
  ) {
    const control = new Control(buffers);
    this.control = control;
    this.clock = new StoreClock(buffers, Date.now);
    this.writer = new ShardWriter(control, buffers, shard, this.clock.now, this);
    ({ memory: this.memory, lock: this.lock, engine: this.engine, fork: this.fork } = this.writer);
    this.leader = new Leader(control, buffers, shard, this.writer, this.clock.now);
    this.takeLock();
    this.releaseLock();
    this.prefetcher = new Prefetcher(this.engine.keyspace);
    this.bell = control.shardBell(shard);
    this.roster = control.roster - 1;
    for (let slot = 0; slot < control.slotsUsed; slot++) {
      const channel = control.channel(slot, shard);
      if (channel.open) channel.broken = true;
      channel.open = false;
      control.slotBell(slot).wake();
    }
  }

  /** Returns when the store stops, or after DEBUG KILL-SHARD. */
  run(): void {
    while (this.running) {
      if (this.control.roster !== this.roster) this.readRoster();
      const served = this.serveAll();
      if (!this.running) break;
      if (this.commandsSinceUpkeep >= UPKEEP_COMMANDS) this.upkeepWhileBusy();
      else if (!served) this.idle();
    }
  }

  /** Whether anyone wants something. */
  ready(): boolean {
    const callers = this.callers;
    for (let i = 0; i < callers.length; i++) if (callers[i].hasWork()) return true;
    return this.control.roster !== this.roster;
  }

  stopAfterCommand(): void {
    this.running = false;
  }

  resetStats(): void {
    resetStats(this.control, this.memory);
  }

  private takeLock(): void {
    this.writer.take(workerHolder(this.shard));
  }

  private releaseLock(): void {
    this.lock.workDueMs = this.writer.workDueMs();
    this.lock.release(workerHolder(this.shard));
  }

  private serveAll(): boolean {
    const callers = this.callers;
    let served = false;
    for (let i = 0; i < callers.length && this.running; i++) {
      if (!callers[i].hasWork()) continue;
      this.serve(callers[i]);
      served = true;
    }
    return served;
  }

  /** Runs the requests that `hasWork` saw. */
  private serve(caller: Caller): void {
    const { channel, requests, replies, request } = caller;
    const reply = this.reply;
    this.takeLock();
    channel.open = true;
    let count = 0;
    for (let prefetched = 0; this.running && !caller.isBlocked; prefetched--) {
      if (prefetched <= 0) prefetched = this.prefetch(caller);
      if (!caller.holds && !requests.take(request)) break;
      request.parse();
      // A reply's frame starts with its length.
      reply.end = 4;
      if ((request.flags & SPAN) === 0) {
        channel.started++;
        this.engine.execute(request, reply);
      } else {
        caller.holds = !(request.commandId === WAIT ? caller.passWait() : this.leader.run(caller, reply));
        if (caller.holds) break;
      }
      if (isWrite(request)) this.memory.counters[SENT_WRITES]++;
      reply.words[0] = reply.end;
      replies.write(reply, reply.end);
      if (++count % FLUSH_COMMANDS === 0) caller.flush(false);
    }
    // First, so that the thread's next write finds the shard free.
    this.releaseLock();
    caller.flush(true);
    reply.clear();
    if (!requests.isInsideFrame && !caller.holds) request.clear();
    this.commandsSinceUpkeep += count;
    this.wasCalled = true;
  }

  /** Warms the cache for the next few requests, and returns how many. */
  private prefetch({ requests }: Caller): number {
    const count = requests.peek(this.prefetcher.starts);
    if (count > 1) this.prefetcher.prefetch(requests, count);
    return count;
  }

  private idle(): void {
    if (this.wasCalled && this.lock.workDueMs !== 0 && this.patience.spin(this)) return;
    this.plannedDueMs = this.lock.workDueMs;
    const untilDeadlineMs = this.plannedDueMs - this.clock.now();
    if (untilDeadlineMs <= 0) {
      this.upkeep(SLICE_MS, true);
      return;
    }
    // A leader rings only the shards of its span, and a wait frame may name the leader of another.
    if (this.wasCalled || this.callers.some(isWaiting)) {
      this.wasCalled = false;
      this.bell.doze(this.sleeper, Math.min(untilDeadlineMs, DOZE_MS));
      return;
    }
    this.bell.arm();
    if (this.sleeper.ready()) return;
    this.bell.wait(Number.isFinite(untilDeadlineMs) ? Math.min(untilDeadlineMs, MAX_TIMED_SLEEP_MS) : untilDeadlineMs);
  }

  private upkeepWhileBusy(): void {
    this.commandsSinceUpkeep = 0;
    const budgetMs = Math.min(SLICE_MS, (performance.now() - this.upkeepEndMs) * BUSY_UPKEEP_SHARE);
    if (this.lock.workDueMs <= this.clock.now()) this.upkeep(budgetMs, false);
    this.upkeepEndMs = performance.now();
  }

  /** Takes at least one background step, and more for up to `budgetMs`. */
  private upkeep(budgetMs: number, yielding: boolean): void {
    this.takeLock();
    const endMs = performance.now() + budgetMs;
    do this.fork.follow();
    while (this.engine.step() && !(yielding && this.ready()) && performance.now() < endMs);
    this.releaseLock();
  }

  /** Catches up with threads that came or went, the fork flag and the store's state. */
  private readRoster(): void {
    const { control, shard } = this;
    this.roster = control.roster;
    const known = new Map(this.callers.map((caller) => [caller.slot, caller]));
    this.callers = [];
    for (let slot = 0; slot < control.slotsUsed; slot++) {
      const tenancy = control.tenancy(slot);
      const channel = control.channel(slot, shard);
      const caller = known.get(slot);
      if ((tenancy & 1) === 0 && channel.tenancy !== tenancy && !channel.broken) {
        // A pool may end a thread right after a task whose writes nobody awaits. Run them before the slot is let go.
        const gone = caller ?? new Caller(control, shard, slot, tenancy);
        while (this.running && gone.hasWork()) this.serve(gone);
        if (this.running && gone.holds && gone.mayGoOn) {
          this.callers.push(gone);
          this.lookAgainSoon();
          continue;
        }
      }
      if ((tenancy & 1) === 0) channel.open = false;
      channel.tenancy = tenancy;
      if ((tenancy & 1) === 0 || channel.broken) continue;
      this.callers.push(caller?.tenancy === tenancy ? caller : new Caller(control, shard, slot, tenancy));
    }
    const sole = Atomics.load(control.words, SOLE_CALLER);
    for (const caller of this.callers) caller.paused = sole !== 0 && control.holder(caller.slot) !== sole;
    this.takeLock();
    this.fork.follow();
    this.releaseLock();
    if (control.state < STOPPING) return;
    this.serveAll();
    const lingers = this.callers.some(({ holds }) => holds) && ++this.stopWaits < MAX_STOP_WAITS;
    if (lingers) this.lookAgainSoon();
    else this.running = false;
  }

  /** For a span that is under way as its thread ends, or as the store stops. */
  private lookAgainSoon(): void {
    this.roster = (this.roster - 1) | 0;
    this.bell.arm();
    this.bell.wait(1);
  }
}
