import { performance } from 'node:perf_hooks';

/**
 * What the threads of a near cache share besides its entries. Nothing depends on removing an entry in time: each is
 * stamped with its key's version and its session, and is checked against these words whenever it is read.
 *
 * ┌───────────┬────────────────┬────────────────────────────────────────┬──────────────────────────┐
 * │ epoch i32 │ last token i32 │ sessions: (token i32, lease i32) ×4096 │ versions i32, by stripe  │
 * └───────────┴────────────────┴────────────────────────────────────────┴──────────────────────────┘
 */
const EPOCH = 0;
const LAST_TOKEN = 1;
const SESSIONS = 2;
const MAX_SESSIONS = 4096;
const VERSIONS = SESSIONS + 2 * MAX_SESSIONS;
const VACANT = 0;

/** An entry is served only if its session had heard all that Redis had to say at most this long ago. */
export const LEASE_MS = 500;

// Fake timers replace `process.hrtime` and the global `performance`, and would keep entries alive for ever.
const CLOCK_ORIGIN_MS = process.uptime() * 1000 - performance.now();

/** Milliseconds on a clock that all threads share and nobody sets. It wraps, so compare with `isWithin`. */
export function clockMs(): number {
  return unwrappedMs() | 0;
}

export function unwrappedMs(): number {
  return CLOCK_ORIGIN_MS + performance.now();
}

/** Whether `untilMs` is still ahead, by no more than it can have been set to. */
export function isWithin(nowMs: number, untilMs: number, mostMs: number): boolean {
  const leftMs = (untilMs - nowMs) | 0;
  // Another thread may have read the clock, and stored a time, since this one read it.
  return leftMs > 0 && leftMs <= 2 * mostMs;
}

/** One unbroken period of tracking, by one thread on one server. Its token says where on the board it is. */
export type Session = number & { readonly brand: 'Session' };

function placeOf(token: number): number {
  return SESSIONS + 2 * (token & (MAX_SESSIONS - 1));
}

export class Board {
  private readonly words: Int32Array;
  private readonly stripes: number;

  constructor(buffer: SharedArrayBuffer) {
    this.words = new Int32Array(buffer);
    this.stripes = this.words.length - VERSIONS;
  }

  /** Keys that share a stripe invalidate each other, which costs only a miss. */
  stripeOf(keyHash: number): number {
    return VERSIONS + ((keyHash & 0x3fffffff) % this.stripes);
  }

  /** Both parts only grow, so their sum changes whenever either does. */
  version(stripe: number): number {
    return (Atomics.load(this.words, stripe) + Atomics.load(this.words, EPOCH)) | 0;
  }

  invalidate(stripe: number): void {
    Atomics.add(this.words, stripe, 1);
  }

  invalidateAll(): void {
    Atomics.add(this.words, EPOCH, 1);
  }

  /** Takes a vacant place, or that of a session whose lease has run out: its thread may be dead. */
  begin(): Session {
    for (let tries = 0; tries < MAX_SESSIONS; tries++) {
      const token = (Atomics.add(this.words, LAST_TOKEN, 1) + 1) | 0;
      const holder = Atomics.load(this.words, placeOf(token));
      if (token === VACANT || this.isLive(holder, clockMs())) continue;
      if (Atomics.compareExchange(this.words, placeOf(token), holder, token) !== holder) continue;
      this.renew(token as Session, clockMs());
      return token as Session;
    }
    throw new RangeError(`a near cache has room for ${MAX_SESSIONS} connections at once`);
  }

  /** Records that the session has heard of every change before `heardMs`. False if it has lost its place. */
  renew(session: Session, heardMs: number): boolean {
    if (Atomics.load(this.words, placeOf(session)) !== session) return false;
    // If the place is taken just here, this lease is still true of the newcomer, whose entries are all younger.
    Atomics.store(this.words, placeOf(session) + 1, heardMs + LEASE_MS);
    return true;
  }

  end(session: Session): void {
    Atomics.compareExchange(this.words, placeOf(session), session, VACANT);
  }

  isLive(token: number, nowMs: number): boolean {
    // The lease first. In the other order, it could be that of a session that took the place in between.
    const leaseMs = Atomics.load(this.words, placeOf(token) + 1);
    return token !== VACANT && Atomics.load(this.words, placeOf(token)) === token && isWithin(nowMs, leaseMs, LEASE_MS);
  }

  hasLiveSessions(): boolean {
    const nowMs = clockMs();
    for (let place = SESSIONS; place < VERSIONS; place += 2) {
      if (this.isLive(Atomics.load(this.words, place), nowMs)) return true;
    }
    return false;
  }
}
