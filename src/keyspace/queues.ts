import { ASKED, type Entry, flagsOf, hashOf, LINKS, PROMOTED, setFlags } from '../dict/entry.js';
import type { Arena } from '../memory/arena.js';
import { List } from '../memory/list.js';
import { type Ghost, Ghosts, isFromMain, NO_GHOST } from './ghosts.js';
import type { MissedKeys } from './missed.js';
import { MAIN, WINDOW } from './root.js';
import type { ShardMemory } from './shard-memory.js';
import { SWEEP_PERIODS, type Uses } from './uses.js';

/** Bounds the pause of one eviction when nearly every key has been used. */
export const MAX_SECOND_CHANCES = 16_384;
/** The same, for finding the key that a newcomer is compared with. */
const RIVAL_CHANCES = 4;
/** The periods that pass while as many keys are evicted as the shard holds. LRU keeps an unused key about that long. */
const TURN_PERIODS = 8;
/** Bounds the pause of a sweep where keys are huge. It then falls behind, and some old keys pass for recent. */
const MOST_SWEPT_ARENA_BYTES = 2 ** 17;

/** Each queue is given at least this share of the keys. */
const LEAST_SHARE = 0.01;
/** The window's share under a policy that does not adapt. */
const FIXED_SHARE = 0.2;
/** The share that the window drifts to while it evicts keys that were not asked for, whose ghosts may never return. */
const UNASKED_SHARE = 0.35;
/** A window that is this far past its share is bloated, and sheds into the main queue whatever shows a use. */
const BLOAT_SHARE = 0.25;
/** A key that comes back within this many periods of leaving the window has only just missed. */
const NEAR_PERIODS = 3;
/** A key that the main queue evicted this soon after its last use says nothing for that queue. */
const HASTY_PERIODS = 4;
/** A rival that has been idle for this much longer than a key that was used in the window gives way to it. */
const STALE_PERIODS = 16;

/** The keys by which the window's share moves when a ghost comes back: one that a slightly longer window had kept, */
const NEAR_MISS_STEP = 4;
/** one that LRU had kept, */
const RECENT_MISS_STEP = 2;
/** an older one that still beats its rival, */
const FAR_MISS_STEP = -1;
/** one that does not, */
const LOSER_STEP = -3;
/** and one from the main queue. */
const MAIN_MISS_STEP = -8;
/** For a key that was asked for and used late in the window, while its rival lay idle. */
const LATE_USE_STEP = 1;
/** The drift down to `UNASKED_SHARE`, for each key. */
const DRIFT_STEP = -0.25;

/** Indexes into `ShardMemory.trends`. */
const WINDOW_SHARE = 0;
/** The age of the last key that the window evicted. */
const WINDOW_REACH = 1;
const EVICTIONS_THIS_PERIOD = 2;
/** 1 once there are ghosts. Until then their table is left alone, and takes no RAM. */
const HAUNTED = 3;
/** How far the sweep has come, as a share of the tables. */
const SWEPT = 4;
/** Before the first eviction, the address that a new key must pass to begin a period. */
const NEXT_PERIOD_AT = 5;

/**
 * The two queues that hold every key, and the policies that use both. Reads only mark a byte, so direct readers take
 * part without writing to the arena; a used key gets its due when it reaches the front, by going round again.
 *
 * A new key joins the window, which serves recency. An evicted key leaves a ghost that says when it was last used. If
 * it comes back, it joins the main queue only if that use is later than the last use of the key it would push out,
 * which is the test of LIRS (Jiang and Zhang, 2002). A scan never comes back and a loop always fails the test, so
 * neither disturbs the main queue.
 *
 * Ghosts also divide the room, as in ARC (Megiddo and Modha, 2003). One that passes the test and that LRU would have
 * kept grows the window, and the others shrink it. At one extreme the policy is CLOCK, and at the other LIRS.
 *
 * All that needs an evicted key to be written again when it is wanted, as it is if its write followed a miss: it was
 * ASKED for. Any other key, such as a session, may get no second life. So it is promoted for a use in the window, as
 * in S3-FIFO (Yang and others, 2023). Without `adaptive` every key is, and the window's share is fixed.
 */
export class Queues {
  readonly window: List;
  readonly main: List;
  private readonly uses: Uses;
  private readonly missed: MissedKeys;
  private readonly ghosts: Ghosts;
  private readonly trends: Float64Array;
  private readonly arenaBytes: number;

  constructor(
    private readonly arena: Arena,
    memory: ShardMemory,
    buckets: () => number,
  ) {
    this.window = new List(arena, WINDOW, LINKS);
    this.main = new List(arena, MAIN, LINKS);
    this.uses = memory.uses;
    this.missed = memory.missed;
    this.ghosts = new Ghosts(memory.ghosts, memory.uses, buckets);
    this.trends = memory.trends;
    this.arenaBytes = memory.buffers.arena.byteLength;
  }

  get length(): number {
    return this.window.length + this.main.length;
  }

  /** Forgets what was learnt from keys that are all gone. */
  reset(): void {
    this.trends.fill(0);
  }

  /** Queues a new key. */
  admit(key: Entry, adaptive: boolean): void {
    const hash = hashOf(this.arena, key);
    const asked = adaptive && this.missed.has(hash);
    // Until the first eviction the main queue has room for whatever is asked for.
    let promoted = asked;
    if (this.trends[HAUNTED] === 1) {
      const ghost = this.ghosts.take(hash);
      promoted = ghost !== NO_GHOST && (adaptive ? this.judge(ghost) : !isFromMain(ghost));
    } else if (adaptive && key > this.trends[NEXT_PERIOD_AT]) {
      // A new arena fills from its start, and that stands for time until there are evictions to count.
      this.trends[NEXT_PERIOD_AT] = key + this.arenaBytes / TURN_PERIODS;
      this.uses.nextPeriod();
    }
    this.uses.begin(key);
    if (asked || promoted) {
      setFlags(this.arena, key, flagsOf(this.arena, key) | (asked ? ASKED : 0) | (promoted ? PROMOTED : 0));
    }
    (promoted ? this.main : this.window).append(key);
  }

  /** Sends a key to the back of the main queue, or of the window. */
  requeue(key: Entry, promoted: boolean): void {
    const flags = flagsOf(this.arena, key);
    this.queueOf(key).remove(key);
    if (promoted !== ((flags & PROMOTED) !== 0)) setFlags(this.arena, key, flags ^ PROMOTED);
    (promoted ? this.main : this.window).append(key);
  }

  queueOf(key: Entry): List {
    return (flagsOf(this.arena, key) & PROMOTED) === 0 ? this.window : this.main;
  }

  /** See `Eviction.victim`. There must be a key other than `kept`. */
  victim(kept: Entry, adaptive: boolean, settle: () => void): Entry {
    const { window, main, uses } = this;
    const keys = this.length;
    for (let chances = 0; ; chances++) {
      const share = adaptive ? this.share : FIXED_SHARE;
      const inMain = offers(main, kept) && (window.length < keys * share || !offers(window, kept));
      const key = (inMain ? main.first : window.first) as Entry;
      if (key !== kept && (uses.count(key) === 0 || chances >= MAX_SECOND_CHANCES)) {
        this.bury(key, inMain, keys);
        return key;
      }
      const judged = adaptive && !inMain;
      this.requeue(key, !judged || this.promotes(key));
      settle();
      // Uses in the window often come in one burst. A key that is asked for again will show more as a ghost.
      if (judged && this.wasAsked(key)) uses.spendAll(key);
      else uses.spend(key);
    }
  }

  private get share(): number {
    return Math.max(LEAST_SHARE, this.trends[WINDOW_SHARE]);
  }

  private growWindow(keys: number): void {
    this.trends[WINDOW_SHARE] = Math.min(1 - LEAST_SHARE, this.share + keys / (this.length + 1));
  }

  private wasAsked(key: Entry): boolean {
    return (flagsOf(this.arena, key) & ASKED) !== 0;
  }

  private isBloated(): boolean {
    return this.window.length > this.length * (this.share + BLOAT_SHARE);
  }

  /** Learns from a key that has come back, and says whether it joins the main queue. */
  private judge(ghost: Ghost): boolean {
    const age = this.ghosts.ageOf(ghost);
    if (isFromMain(ghost)) {
      if (age > HASTY_PERIODS) this.growWindow(MAIN_MISS_STEP);
      return false;
    }
    if (this.main.length !== 0 && age >= this.rivalAge()) {
      // Otherwise one rival that was used lately would shield the stale keys behind it.
      this.requeue(this.main.first as Entry, true);
      this.growWindow(LOSER_STEP);
      return this.isBloated();
    }
    if (age <= this.trends[WINDOW_REACH] + NEAR_PERIODS) this.growWindow(NEAR_MISS_STEP);
    else this.growWindow(age <= TURN_PERIODS ? RECENT_MISS_STEP : FAR_MISS_STEP);
    return true;
  }

  /** Learns from a key that was used in the window, and says whether it joins the main queue. */
  private promotes(key: Entry): boolean {
    const { main, uses } = this;
    const rivalAge = main.length === 0 ? 0 : uses.ageOf(main.first as Entry);
    const reach = this.trends[WINDOW_REACH];
    const rivalIsIdle = rivalAge > reach + NEAR_PERIODS;
    if (!this.wasAsked(key)) {
      if (rivalIsIdle) this.growWindow(NEAR_MISS_STEP);
      return true;
    }
    const age = uses.ageOf(key);
    if (rivalIsIdle && age < reach) this.growWindow(LATE_USE_STEP);
    return rivalAge > age + STALE_PERIODS || this.isBloated();
  }

  /** The age of the key that the main queue would give up next, or of one near it. */
  private rivalAge(): number {
    const { main, uses } = this;
    for (let chances = 0; chances < RIVAL_CHANCES && uses.count(main.first as Entry) !== 0; chances++) {
      uses.spend(main.first as Entry);
      this.requeue(main.first as Entry, true);
    }
    return uses.ageOf(main.first as Entry);
  }

  private bury(key: Entry, inMain: boolean, keys: number): void {
    const { arena, trends, uses } = this;
    this.ghosts.leave(hashOf(arena, key), uses.periodOf(key), inMain);
    trends[HAUNTED] = 1;
    if (!inMain) {
      trends[WINDOW_REACH] = uses.ageOf(key);
      if (!this.wasAsked(key)) this.growWindow(this.share < UNASKED_SHARE ? NEAR_MISS_STEP : DRIFT_STEP);
    }
    this.passTime(keys / TURN_PERIODS);
  }

  /** Time is counted in evictions. Each also sweeps its part of the tables that hold periods. */
  private passTime(evictionsPerPeriod: number): void {
    const trends = this.trends;
    const from = trends[SWEPT];
    const part = Math.min(MOST_SWEPT_ARENA_BYTES / this.arenaBytes, 1 / (SWEEP_PERIODS * evictionsPerPeriod));
    const to = Math.min(1, from + part);
    this.uses.sweep(from, to);
    this.ghosts.sweep(from, to);
    trends[SWEPT] = to === 1 ? 0 : to;
    if (++trends[EVICTIONS_THIS_PERIOD] < evictionsPerPeriod) return;
    trends[EVICTIONS_THIS_PERIOD] = 0;
    trends[WINDOW_REACH]++;
    this.uses.nextPeriod();
  }
}

/** Whether a queue holds a key other than `kept`. */
function offers(queue: List, kept: Entry): boolean {
  return queue.length > (queue.first === kept ? 1 : 0);
}
