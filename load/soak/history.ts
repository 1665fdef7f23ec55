import type { Operation } from './checker.js';
import { canonical, type Step } from './model.js';

export type Moment = readonly [tick: number, wallMs: number];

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
  constructor(private readonly ticks: Int32Array) {}

  now(): Moment {
    return [Atomics.add(this.ticks, 0, 1), Date.now()];
  }

  /** Gives a call its place in a key's lane. Call the result with its replies, or with none if they are unknown. */
  begin(key: string, steps: readonly Step[], [start, startMs] = this.now()) {
    const lane = this.entries.get(key) ?? [];
    this.entries.set(key, lane);
    const at = lane.push(undefined) - 1;
    return (replies?: readonly unknown[], [end, endMs] = this.now(), frozen = false): void => {
      const seen = replies?.map((reply, i) => canonical(steps[i], reply));
      lane[at] = { steps, replies: seen, start, end, startMs, endMs, frozen };
    };
  }

  lanes(): Map<string, Operation[]> {
    return new Map([...this.entries].map(([key, lane]) => [key, lane.filter((entry) => entry !== undefined)]));
  }
}
