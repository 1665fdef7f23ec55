import { performance } from 'node:perf_hooks';
import { clearInterval, setImmediate, setInterval } from 'node:timers';
import { CLOSED, type Control } from '../transport/control.js';
import type { Doorbell } from '../transport/doorbell.js';
import { Patience } from '../transport/patience.js';
import type { Borrower } from './borrower.js';
import type { Link } from './link.js';
import { turns } from './turns.js';

/** A wait that ends within this many polls, some microseconds, was cheaper than sleeping would have been. */
const QUICK_POLLS = 1500;
/** Long enough to outlast the waking of a shard's worker. */
const SPIN_POLLS = 12_000;
const WATCH_MS = 1000;
/** After this many waits with no heartbeat the supervisor is gone: the thread that created the store has ended. */
const MAX_SILENT_WAITS = 10;

const resolved = Promise.resolve();
// Taken at load, so that a test's fake timers cannot stall the store.
const [later, every, cancel] = [setImmediate, setInterval, clearInterval];

/**
 * Collects a thread's replies. It tries the cheapest way first: a short spin at the end of the tick, then a look
 * after the event loop has turned, and only then a sleep. It holds the process open just while calls are pending.
 */
export class Pump {
  private readonly patience = new Patience(QUICK_POLLS, SPIN_POLLS);
  private tickScheduled = false;
  private turnScheduled = false;
  private asleep = false;
  private watch: NodeJS.Timeout | undefined = undefined;
  private heartbeat = 0;
  private silentWaits = 0;
  private checkedMs = 0;

  constructor(
    private readonly control: Control,
    private readonly bell: Doorbell,
    private readonly links: readonly Link[],
    private readonly borrowers: readonly Borrower[],
  ) {}

  get isIdle(): boolean {
    for (let i = 0; i < this.links.length; i++) if (this.links[i].pending > 0) return false;
    return true;
  }

  get pendingCalls(): number {
    return this.links.reduce((sum, link) => sum + link.pending, 0);
  }

  /** Call with every send. */
  schedule(): void {
    if (this.tickScheduled) return;
    // In this order, in case the stack overflows.
    resolved.then(this.onTick);
    this.tickScheduled = true;
  }

  /** Blocks the thread until `call.done`, settling earlier calls on the way. */
  block(call: { readonly done: boolean }): void {
    for (this.exchange(); !call.done; this.exchange()) {
      if (this.patience.spin(this) || !this.armOrRecover()) continue;
      if (!this.bell.wait(WATCH_MS)) this.checkHeartbeat();
    }
    this.releaseIfIdle();
  }

  /** Settles what is answered, and blocks until at most `calls` are pending. False after `stallMs` with no reply. */
  thinOut(calls: number, stallMs: number): boolean {
    for (this.exchange(); this.pendingCalls > calls; this.exchange()) {
      if (this.armOrRecover() && !this.bell.wait(stallMs)) return false;
    }
    return true;
  }

  ready(): boolean {
    const links = this.links;
    for (let i = 0; i < links.length; i++) if (links[i].pending > 0 && links[i].ready()) return true;
    return false;
  }

  /** Ends any sleep, so that nothing keeps a reference to the store. */
  stop(): void {
    cancel(this.watch);
    this.watch = undefined;
    this.bell.wake();
  }

  private readonly onTick = (): void => {
    this.tickScheduled = false;
    if (this.offer() || turns.isDue) {
      this.scheduleTurn();
      return;
    }
    const settled = this.collect();
    if (this.releaseIfIdle()) return;
    // The code that awaited the settled calls runs first, and may send more.
    if (settled > 0) this.schedule();
    else this.scheduleTurn();
  };

  private readonly onTurn = (): void => {
    this.turnScheduled = false;
    // Also here, because a thread that another shard keeps busy never gets as far as a sleep.
    const settled = this.collect() + this.recover();
    if (this.releaseIfIdle()) return;
    if (settled > 0 || !this.armOrRecover()) this.schedule();
    else this.sleep();
  };

  private readonly onWake = (): void => {
    this.asleep = false;
    this.exchange();
    if (!this.releaseIfIdle()) this.schedule();
  };

  private readonly onWatch = (): void => {
    if (this.isIdle) this.stop();
    else this.checkHeartbeat();
  };

  /** In place of `schedule`, if the replies can wait until the event loop has turned. */
  scheduleTurn(): void {
    if (this.turnScheduled) return;
    this.turnScheduled = true;
    later(this.onTurn);
  }

  private sleep(): void {
    this.watch ??= every(this.onWatch, WATCH_MS);
    this.watch.ref();
    if (this.asleep) return;
    this.asleep = true;
    this.bell.waitAsync(this.onWake);
  }

  private releaseIfIdle(): boolean {
    if (!this.isIdle) return false;
    this.watch?.unref();
    return true;
  }

  /** Publishes every request. True if a worker was left to be woken at the end of the turn. */
  private offer(): boolean {
    const links = this.links;
    let deferred = false;
    for (let i = 0; i < links.length; i++) if (links[i].pending > 0 && links[i].offer()) deferred = true;
    return deferred;
  }

  /** Settles the calls that are answered now or after a spin. Returns how many. */
  private collect(): number {
    const settled = this.exchange();
    return settled === 0 && !this.isIdle && this.patience.spin(this) ? this.exchange() : settled;
  }

  private exchange(): number {
    const links = this.links;
    let settled = 0;
    for (let i = 0; i < links.length; i++) if (links[i].pending > 0) settled += links[i].exchange();
    return settled;
  }

  /** Takes the last look before a sleep. False if there is something to do after all. */
  private armOrRecover(): boolean {
    this.bell.arm();
    return this.recover() === 0 && !this.ready();
  }

  /** Settles the calls that no worker will answer. Returns how many. */
  private recover(): number {
    const closed = this.control.state === CLOSED;
    let settled = 0;
    for (const link of this.links) {
      if (link.pending === 0 || !(closed || link.isBroken)) continue;
      settled += link.pending;
      link.abandon(closed ? 'CLOSED' : 'SHARDDOWN');
    }
    return settled;
  }

  /** Call after a wait of a second. Closes the store once its supervisor has been silent for too long. */
  checkHeartbeat(): void {
    // A blocked thread's lookouts never get to look, and it may be waiting for itself.
    for (const borrower of this.borrowers) borrower.giveUpLock();
    // Waits that ran side by side, as those of several saves do, count as one.
    if (performance.now() - this.checkedMs < WATCH_MS / 2) return;
    this.checkedMs = performance.now();
    const heartbeat = this.control.heartbeat;
    this.silentWaits = heartbeat === this.heartbeat ? this.silentWaits + 1 : 0;
    this.heartbeat = heartbeat;
    if (this.silentWaits >= MAX_SILENT_WAITS) this.control.advanceTo(CLOSED);
  }
}
