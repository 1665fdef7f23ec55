import { clearTimeout, setTimeout } from 'node:timers';
import type { Key } from '../input/words.js';
import { ignore, type Leases, type Stored } from './backend.js';
import { Flight, type Job, PATIENCE_MS, tick } from './flight.js';

// Taken at load, so that a test's fake timers cannot stall a wait.
const [after, cancel] = [setTimeout, clearTimeout];

/** What ends one caller's wait. */
export interface Limits {
  readonly signal?: AbortSignal | undefined;
  readonly timeoutMs?: number | undefined;
}

const NOT_ASCII = /[^\0-\x7f]/;
const IMPATIENT = Symbol('impatient');

/** The key's bytes, one to a character. */
function nameOf(key: Key): string {
  if (typeof key !== 'object' && !NOT_ASCII.test(key)) return String(key);
  return Buffer.from(key).toString('latin1');
}

function timeoutError(timeoutMs: number): Error {
  const error = new Error(`the value was not loaded within ${timeoutMs} ms`);
  return Object.assign(error, { name: 'TimeoutError', code: 'TIMEOUT' });
}

/** A caller that can stop waiting. */
class Waiter {
  flight: Flight | undefined = undefined;
  isFirst = false;
  hasLeft = false;

  join(flight: Flight, isFirst: boolean): void {
    this.flight = flight;
    this.isFirst = isFirst;
    flight.waiters++;
  }

  /** Stops waiting for a flight that is under way. */
  leave(reason: unknown): void {
    const { flight } = this;
    this.flight = undefined;
    if (flight && --flight.waiters === 0) flight.abandon(reason);
  }

  /** Settles as `wait` does, unless a limit comes first. A timer that is not `held` lets the process end. */
  within<T>({ signal, timeoutMs }: Limits, isHeld: boolean, wait: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const disarm = (): void => {
        cancel(timer);
        signal?.removeEventListener('abort', onAbort);
      };
      const stop = (reason: unknown): void => {
        disarm();
        this.hasLeft = true;
        reject(reason);
        this.leave(reason);
      };
      const onAbort = (): void => stop(signal?.reason);
      const onTimeout = (): void => {
        if (this.flight && this.isFirst) this.flight.isOverdue = true;
        stop(timeoutError(timeoutMs as number));
      };
      const timer = timeoutMs === undefined ? undefined : after(onTimeout, timeoutMs);
      if (!isHeld) timer?.unref();
      signal?.addEventListener('abort', onAbort);
      wait().finally(disarm).then(resolve, reject);
    });
  }
}

/** One thread's loads from one store. Callers of a key share one, unless the key has changed since it began. */
export class Loads {
  private readonly flights = new Map<string, Flight>();

  constructor(private readonly leases: Leases) {}

  /**
   * The value of a key that was missing, or undefined if its loader gave none. `accepts` has the last word on a value
   * whose load began before this call.
   */
  get(job: Job, limits: Limits, accepts?: (stored: Stored) => Promise<boolean>): Promise<Stored | undefined> {
    const waiter = new Waiter();
    if (limits.signal === undefined && limits.timeoutMs === undefined) return this.wait(waiter, job, accepts);
    return waiter.within(limits, true, () => this.wait(waiter, job, accepts));
  }

  /** Loads a stale key again, unless someone is at it. It rejects if its own load fails. */
  async refresh(job: Job, timeoutMs: number | undefined): Promise<void> {
    const name = nameOf(job.key);
    const other = this.flights.get(name);
    if (other) {
      if (!other.hasCalledLoader || other.isBeingChecked) return;
      other.isBeingChecked = true;
      const isCurrent = await other.isCurrent();
      other.isBeingChecked = false;
      if (isCurrent) return;
      await other.yieldKey();
      if (this.flights.has(name)) return;
    }
    const waiter = new Waiter();
    const flight = this.start(name, job, true);
    waiter.join(flight, true);
    await (timeoutMs === undefined ? flight.outcome : waiter.within({ timeoutMs }, false, () => flight.outcome));
  }

  private async wait(
    waiter: Waiter,
    job: Job,
    accepts: ((stored: Stored) => Promise<boolean>) | undefined,
  ): Promise<Stored | undefined> {
    const name = nameOf(job.key);
    const cameAt = tick();
    while (!waiter.hasLeft) {
      const other = this.flights.get(name);
      const flight = other ?? this.start(name, job, false);
      waiter.join(flight, !other);
      if (other) {
        job.waits?.();
        const isUnderWay = other.hasCalledLoader && other.askedAt < cameAt;
        if ((isUnderWay && !(await other.isCurrent())) || (other.isBackground && (await isSlow(other)))) {
          waiter.leave(new Error('a newer load has taken the place of this one'));
          await other.yieldKey();
          continue;
        }
      }
      const stored = await flight.outcome;
      waiter.flight = undefined;
      if (flight.hasGivenUp) continue;
      if (flight.askedAt > cameAt) return stored;
      // The read was sent before this caller came, so a change may have been acknowledged in between.
      if (!flight.hasCalledLoader) continue;
      if (stored === undefined || !accepts || (await accepts(stored))) return stored;
    }
    return undefined;
  }

  private start(name: string, job: Job, isBackground: boolean): Flight {
    const flight = new Flight(this.leases, job, isBackground, (ended) => {
      if (this.flights.get(name) === ended) this.flights.delete(name);
    });
    this.flights.set(name, flight);
    return flight;
  }
}

/** Whether a flight outlasts a caller's patience. */
async function isSlow({ outcome }: Flight): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const impatient = new Promise((resolve) => {
    timer = after(resolve, PATIENCE_MS, IMPATIENT);
  });
  const first = await Promise.race([outcome.then(ignore, ignore), impatient]);
  cancel(timer);
  return first === IMPATIENT;
}
