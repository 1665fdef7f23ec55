import { performance } from 'node:perf_hooks';
import type { Key } from '../input/words.js';
import { type Found, ignore, type Lease, type Leases, type Rival, type Soon, type Stored } from './backend.js';

/** How long a caller with no value waits for a background refresh, whose thread may be parked, before it takes over. */
export const PATIENCE_MS = 500;

// Taken at load, so that a test's fake timers cannot stall a wait.
const nowMs = performance.now.bind(performance);

/** A loader's second argument. */
export interface LoadContext {
  /** Fires when no one waits for the value any more. */
  readonly signal: AbortSignal;
}

/** One caller's need of a key's value. */
export interface Job {
  readonly key: Key;
  /** For how long `load`'s result is kept, or 0 for good. It is read after the load. */
  readonly keepMs: number;
  /** True if the store has just failed, and is not to be asked for a lease. */
  readonly isOffline?: boolean;
  /** Whether a loader that gives nothing removes what the key holds. */
  readonly removesOnNothing?: boolean;
  /** Reads the key as any caller does. Undefined unless it has a value to serve. */
  look(): Promise<Stored | undefined>;
  /** Called under the lease, just before a load. Gives the value that was found if it makes the load needless. */
  prepare(found: Found | undefined): Stored | undefined | Promise<Stored | undefined>;
  /** Calls the loader, and encodes its value. The loader is to get `contextOf(flight)`, if anything. */
  load(flight: LoadContext): Promise<Stored | undefined>;
  /** Hears that the store has failed. Unless it throws, the load goes on, and its value is not cached. */
  storeFailed(error: unknown, isLoaded: boolean): void;
  /** Hears that this caller is about to wait for another. */
  waits?(): void;
  /** Asked of a job that is loading: whether something besides a change of its key has outdated the load. */
  isOutdated?(): Promise<boolean>;
}

/** The clock by which one thread orders its callers and its reads of the source. */
let ticks = 0;
export const tick = (): number => ++ticks;

/** One thread's attempt at a key's value, which its callers share: it waits for another's load, or makes its own. */
export class Flight {
  /** Gives undefined if there was nothing to store, and if the flight gave up. */
  readonly outcome: Promise<Stored | undefined>;
  /** When it sent the read, or called the loader, that its outcome comes from. */
  askedAt = 0;
  hasCalledLoader = false;
  hasGivenUp = false;
  /** Its first caller's time ran out, so later ones do not count on it. */
  isOverdue = false;
  isBeingChecked = false;
  waiters = 0;
  private lease: Lease | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private abandonment: { reason: unknown } | undefined = undefined;

  constructor(
    private readonly leases: Leases,
    private readonly job: Job,
    readonly isBackground: boolean,
    private readonly onEnd: (flight: Flight) => void,
  ) {
    this.outcome = this.run();
  }

  /** Whether the load under way will do for a caller who comes now. */
  async isCurrent(): Promise<boolean> {
    if (this.isOverdue || !this.lease) return false;
    try {
      const [stands, isOutdated] = await Promise.all([this.lease.stands(), this.job.isOutdated?.()]);
      return stands && !isOutdated;
    } catch {
      return false;
    }
  }

  /** Lets another load the key. Those who wait for this flight still get its value. */
  yieldKey(): Promise<unknown> | undefined {
    this.onEnd(this);
    return this.lease?.drop().catch(ignore);
  }

  /** Call when the last waiter has left. */
  abandon(reason: unknown): void {
    this.abandonment = { reason };
    void this.yieldKey();
    this.controller?.abort(reason);
  }

  /** Made only for a loader that asks, since it costs more than the rest of a load. */
  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.abandonment) this.controller.abort(this.abandonment.reason);
    return this.controller.signal;
  }

  private async run(): Promise<Stored | undefined> {
    const { job } = this;
    try {
      let stored: Stored | undefined;
      try {
        // An await in either case, so that the callers of one tick share a flight.
        stored = await (job.isOffline ? undefined : this.acquire());
      } catch (error) {
        this.release();
        job.storeFailed(error, false);
      }
      if (this.abandonment) this.hasGivenUp = true;
      if (stored !== undefined || this.hasGivenUp) return stored;
      this.askedAt = tick();
      this.hasCalledLoader = true;
      stored = await job.load(this);
      if (this.lease && (stored !== undefined || (job.removesOnNothing && this.lease.found))) {
        try {
          const filled = this.lease.fill(stored, job.keepMs);
          if (filled instanceof Promise) await filled;
          this.lease = undefined;
        } catch (error) {
          job.storeFailed(error, true);
        }
      }
      return stored;
    } finally {
      this.onEnd(this);
      // Awaited, so that a caller who has its result leaves no lease behind, even if its thread is then parked.
      if (this.lease) await this.release();
    }
  }

  /** Gets the lease, or else the value that another has loaded meanwhile. */
  private acquire(): Soon<Stored | undefined> {
    const claim = this.claim();
    if (claim instanceof Promise || !claim?.isHeld) return this.contend(claim);
    this.lease = claim;
    return this.job.prepare(claim.found);
  }

  private claim(): Soon<Lease | Rival | undefined> {
    this.askedAt = tick();
    return this.leases.take(this.job.key, this.isBackground);
  }

  private async contend(first: Soon<Lease | Rival | undefined>): Promise<Stored | undefined> {
    const { job } = this;
    let patientUntilMs: number | undefined;
    for (let claim = await first; ; claim = await this.claim()) {
      if (claim === undefined) break;
      if (claim.isHeld) {
        this.lease = claim;
        return job.prepare(claim.found);
      }
      if (this.isBackground) {
        this.hasGivenUp = true;
        break;
      }
      job.waits?.();
      patientUntilMs ??= nowMs() + PATIENCE_MS;
      await (claim.isBackground && nowMs() >= patientUntilMs ? claim.oust() : claim.wait());
      this.askedAt = tick();
      const stored = await job.look();
      if (stored !== undefined || this.abandonment) return stored;
    }
    return undefined;
  }

  private release(): Promise<unknown> | undefined {
    const dropped = this.lease?.drop().catch(ignore);
    this.lease = undefined;
    return dropped;
  }
}

/** Hides all of a flight but its signal. */
export function contextOf(flight: LoadContext): LoadContext {
  return {
    get signal() {
      return flight.signal;
    },
  };
}
