import { aged, apply, type KeyState, MISSING, type Step, turningPoints } from './model.js';
import type { Evictable } from './trial.js';

/** One call, as far as it concerns one key. */
export interface Operation {
  /** One command, or those of a transaction. */
  readonly steps: readonly Step[];
  /** One for each step, made `canonical`. Undefined if the call may or may not have taken effect. */
  readonly replies: readonly unknown[] | undefined;
  /** Readings of a counter that all threads share, from before the call was made and after it settled. */
  readonly start: number;
  readonly end: number;
  /** The wall clock at the same two moments. */
  readonly startMs: number;
  readonly endMs: number;
  /** The store's count of evicted keys at the same two moments. */
  readonly startEvicted: number;
  readonly endEvicted: number;
  /** A read of a snapshot. What has expired by its clock may live on in the store. */
  readonly frozen?: boolean;
}

/** One thread's operations on a key, in the order issued. They must take effect in that order. */
export type Lane = readonly Operation[];

/** Where a search has got to: how many operations of each lane are placed, and what the key then holds. */
interface Place {
  readonly taken: readonly number[];
  readonly count: number;
  readonly state: KeyState;
}

/** The operations that no order can explain, and what the key held before them in the order that got furthest. */
export interface Violation {
  readonly state: KeyState;
  readonly next: readonly Lane[];
}

/** Every state that an operation can leave, given the replies that it got. */
function outcomes(before: KeyState, { steps, replies, startMs, endMs, frozen }: Operation): KeyState[] {
  const states = turningPoints(before, steps, startMs, endMs).flatMap((nowMs) => {
    let state = aged(before, nowMs);
    for (const [i, step] of steps.entries()) {
      // A refusal must change nothing. Whether the store may refuse at all is checked where the call is made.
      if (replies?.[i] === '-OOM') continue;
      const result = apply(state, step, nowMs);
      if (replies && JSON.stringify(result.reply) !== JSON.stringify(replies[i])) return [];
      state = result.state;
    }
    return [frozen ? before : state];
  });
  return replies ? states : [...states, before];
}

/** For each position in a lane, the earliest `end` from there on. */
function earliestEnds(lane: Lane): number[] {
  const ends = [...lane.map(({ end }) => end), Number.POSITIVE_INFINITY];
  for (let i = lane.length - 1; i >= 0; i--) ends[i] = Math.min(ends[i], ends[i + 1]);
  return ends;
}

/**
 * Looks for one order of a key's operations that gives every reply in the model, keeps each lane's order, and puts
 * an operation after all that had ended when it started. Undefined if there is one: the history is linearizable.
 * A key that is `evictable` may also vanish between two operations, if the store evicted something meanwhile.
 *
 * The search is depth first and never visits a place twice, so it takes about linear time on a sound history.
 */
export function findViolation(lanes: readonly Lane[], evictable: Evictable): Violation | undefined {
  const ends = lanes.map(earliestEnds);
  const total = lanes.reduce((sum, lane) => sum + lane.length, 0);
  let furthest: Place = { taken: lanes.map(() => 0), count: 0, state: MISSING };
  const stack = [furthest];
  const seen = new Set<string>();
  for (let place = stack.pop(); place; place = stack.pop()) {
    const { taken, count, state } = place;
    if (count === total) return undefined;
    const name = JSON.stringify(place);
    if (seen.has(name)) continue;
    seen.add(name);
    if (count > furthest.count) furthest = place;
    const mayGo = evictable === 'any' || (evictable === 'timed' && state.deadline !== 0);
    const evicted = Math.max(0, ...taken.map((at, lane) => lanes[lane][at - 1]?.startEvicted ?? 0));
    const horizon = Math.min(...taken.map((at, lane) => ends[lane][at]));
    const ready = lanes.map((_, lane) => lane).filter((lane) => lanes[lane][taken[lane]]?.start < horizon);
    // The operation that ended first is the likeliest to be next, so it goes on top.
    for (const lane of ready.sort((a, b) => ends[b][taken[b]] - ends[a][taken[a]])) {
      const operation = lanes[lane][taken[lane]];
      const befores = mayGo && operation.endEvicted > evicted ? [MISSING, state] : [state];
      for (const next of befores.flatMap((before) => outcomes(before, operation))) {
        stack.push({ taken: taken.with(lane, taken[lane] + 1), count: count + 1, state: next });
      }
    }
  }
  const { state, taken } = furthest;
  return { state, next: lanes.map((lane, i) => lane.slice(taken[i], taken[i] + 2)) };
}
