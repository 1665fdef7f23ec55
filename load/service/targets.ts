import type { BackendName } from './backends/index.js';
import type { Result } from './measure.js';
import type { ScenarioName } from './scenarios.js';

export interface Target {
  work: string;
  against: string;
  bound: 'at least' | 'at most';
  limit: number;
  /** The median of the rounds' ratios. NaN, and null in JSON, if a run that it needs was left out. */
  ratio: number;
  /** An error in any run behind the ratio misses the target. */
  verdict: 'met' | 'missed' | 'not measured';
}

/** The middle item by `size`; of two in the middle, the smaller. */
export function median<Item>(items: Item[], size: (item: Item) => number): Item {
  return items.toSorted((a, b) => size(a) - size(b))[(items.length - 1) >> 1];
}

/** Holds shardict's results to its targets. Runs are compared within their round, where they are close in time. */
export function judge(results: Result[]): Target[] {
  const runsOf = (scenario: ScenarioName, backend: BackendName) =>
    results.filter((result) => result.scenario === scenario && result.backend === backend);

  const settle = (target: Omit<Target, 'ratio' | 'verdict'>, ratios: number[], runs: Result[]): Target => {
    if (ratios.length === 0) return { ...target, ratio: Number.NaN, verdict: 'not measured' };
    const sign = target.bound === 'at least' ? 1 : -1;
    const ratio = median(ratios, (value) => sign * value);
    const met = sign * ratio >= sign * target.limit && runs.every((run) => run.errors === 0);
    return { ...target, ratio, verdict: met ? 'met' : 'missed' };
  };

  const rate = (scenario: ScenarioName, peer: BackendName, limit: number, of: BackendName = 'shardict') => {
    const ours = runsOf(scenario, of);
    const theirs = runsOf(scenario, peer).slice(0, ours.length);
    const ratios = theirs.map((run, round) => ours[round].requestsPerSecond / run.requestsPerSecond);
    const target = {
      work: `requests a second, ${scenario}${of === 'shardict' ? '' : ', caching objects'}`,
      against: peer,
      bound: 'at least',
      limit,
    } as const;
    return settle(target, ratios, [...ours, ...theirs]);
  };

  const saving = runsOf('snapshot-under-load', 'shardict');
  return [
    rate('read-heavy', 'lru-cache', 0.9),
    rate('read-heavy', 'ioredis', 1.5),
    rate('write-heavy', 'ioredis', 1.5),
    settle(
      { work: 'p99 during a snapshot', against: 'without one', bound: 'at most', limit: 2 },
      saving.flatMap(({ p99Ms, snapshots }) => (snapshots ? p99Ms / snapshots.without.p99Ms : [])),
      saving,
    ),
    settle(
      { work: 'requests a second during snapshots', against: 'without them', bound: 'at least', limit: 0.8 },
      saving.flatMap((run) => (run.snapshots ? run.requestsPerSecond / run.snapshots.without.requestsPerSecond : [])),
      saving,
    ),
    rate('read-heavy', 'lru-cache', 0.95, 'shardict-objects'),
    rate('read-heavy-cluster', 'ioredis', 1.3),
  ];
}
