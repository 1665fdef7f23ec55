import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';

/** How long a chain of awaited calls may keep the event loop. A timer can wait for two such stretches. */
const TURN_MS = 2;
/** Work is counted in small calls. The clock costs a fifth of one, so it is read only after this many. */
const WORK_PER_LOOK = 32;
/** This many bytes of request and reply count as one more call. */
const BYTES_SHIFT = 7;
/** In place of a size, for a call whose bytes say nothing of its cost. */
export const UNKNOWN_WORK = WORK_PER_LOOK << BYTES_SHIFT;
/** Code that makes this many calls with no pause awaits none of them, and holding their promises would fill the heap. */
const MAX_HELD_AT_ONCE = 10_000;

const resolved = Promise.resolve();
// Taken at load, so that a test's fake timers cannot stall the store.
const later = setImmediate;
const nowMs = performance.now.bind(performance);

/**
 * Lets the event loop turn during a chain of calls that are answered at once, which would otherwise starve timers and
 * sockets. Once the turn's time is spent, every call's promise waits for the next, however many chains there are.
 */
class Turns {
  isDue = false;
  private work = 0;
  private startMs = 0;
  private held = 0;
  /** Resolves when the loop has turned. It is set while a turn is being timed. */
  private next: Promise<void> | undefined = undefined;

  /** Counts a call that moved this many bytes. */
  spend(bytes: number): void {
    this.work += 1 + (bytes >> BYTES_SHIFT);
    if (this.work >= WORK_PER_LOOK) this.look();
  }

  /** Counts a call, and gives the promise of its result. */
  resolve<T>(value: T, bytes: number): Promise<T> {
    this.spend(bytes);
    return this.isDue ? this.hold(Promise.resolve(value)) : Promise.resolve(value);
  }

  /** The same for a call of unknown cost, whose promise may have settled already. */
  pace<T>(outcome: Promise<T>): Promise<T> {
    this.look();
    return this.isDue ? this.hold(outcome) : outcome;
  }

  private hold<T>(outcome: Promise<T>): Promise<T> {
    if (this.held === MAX_HELD_AT_ONCE) return outcome;
    if (this.held === 0) resolved.then(this.onPause);
    this.held++;
    const next = this.next as Promise<void>;
    return outcome.finally(() => next);
  }

  private readonly onPause = (): void => {
    this.held = 0;
  };

  private look(): void {
    this.work = 0;
    if (this.next !== undefined) {
      this.isDue ||= nowMs() - this.startMs >= TURN_MS;
      return;
    }
    this.startMs = nowMs();
    // From a microtask, where the stack has room: Node's list of immediates does not survive an overflow.
    this.next = resolved.then(this.awaitTurn);
  }

  private readonly awaitTurn = (): Promise<void> =>
    new Promise((resolve) => {
      later(() => {
        this.next = undefined;
        this.isDue = false;
        resolve();
      });
    });
}

/** One for the thread, since all of its stores share the event loop. */
export const turns = new Turns();
