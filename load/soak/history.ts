import type { AttachedStore } from 'shardict';
import type { Operation } from './checker.js';
import { abridged, canonical, type Step } from './model.js';

export type Moment = readonly [tick: number, wallMs: number, evictedKeys: number];

/** What a failed call carries. */
export interface CallError extends Error {
  code?: string;
  outcome?: 'unknown' | 'not-applied';
}

const REFUSALS = new Set(['ERR', 'WRONGTYPE', 'OOM']);

/** A refusal as the model spells it. Any other error is thrown again. */
export function refusal(error: CallError): string {
  if (!REFUSALS.has(error.code ?? '')) throw error;
  return `-${error.code}`;
}

/** Records one lane for each key. */
export class History {
  /** An entry is reserved when its call is made, and stays empty if the call did not run. */
  private readonly entries = new Map<string, (Operation | undefined)[]>();

  /** `ticks` is one counter that every thread shares. */
  constructor(
    private readonly ticks: Int32Array,
    private readonly store: Pick<AttachedStore, 'stats'>,
  ) {}

  now(): Moment {
    return [Atomics.add(this.ticks, 0, 1), Date.now(), this.store.stats().evictedKeys];
  }

  /** Gives a call its place in a key's lane. Call the result with its replies, or with none if they are unknown. */
  begin(key: string, fullSteps: readonly Step[], [start, startMs, startEvicted] = this.now()) {
    const steps = abridged(fullSteps);
    const lane = this.entries.get(key) ?? [];
    this.entries.set(key, lane);
    const at = lane.push(undefined) - 1;
    return (replies?: readonly unknown[], [end, endMs, endEvicted] = this.now(), frozen = false): void => {
      const seen = replies?.map((reply, i) => canonical(steps[i], abridged(reply)));
      lane[at] = { steps, replies: seen, start, end, startMs, endMs, startEvicted, endEvicted, frozen };
    };
  }

  lanes(): Map<string, Operation[]> {
    return new Map([...this.entries].map(([key, lane]) => [key, lane.filter((entry) => entry !== undefined)]));
  }
}
