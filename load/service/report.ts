import {
  badge,
  barChart,
  charts,
  compact,
  count,
  duration,
  html,
  htmlTable,
  lineChart,
  page,
  percent,
  type Table,
  textTable,
  times,
} from '#report';
import { BACKENDS } from './backends/index.js';
import type { Result } from './measure.js';
import type { Options } from './options.js';
import { SCENARIOS, type ScenarioName } from './scenarios.js';
import type { Figures } from './tally.js';
import type { Target } from './targets.js';

export interface Report {
  machine: { node: string; cores: number; cpu: string; redis?: string };
  options: Options;
  /** What was left out or went wrong. */
  notes: string[];
  /** For each scenario and back end, the run of median rate, with the errors of all rounds. */
  results: Result[];
  targets: Target[];
}

function conditions({ machine, options }: Report): string {
  const rounds = options.rounds > 1 ? `, median of ${options.rounds} rounds` : '';
  const redis = machine.redis ? `, Redis ${machine.redis}` : '';
  return (
    `${options.connections} connections, ${count(options.users)} users, ${options.seconds} s a run${rounds}. ` +
    `Node ${machine.node}${redis}, ${machine.cores} cores of ${machine.cpu}.`
  );
}

function resultTable(results: Result[]): Table {
  const cells = (figures: Figures) => [
    count(figures.requestsPerSecond),
    ...[figures.p50Ms, figures.p99Ms, figures.p999Ms, figures.maxMs].map(duration),
  ];
  const rows = results.flatMap((result) => {
    const { scenario, backend, snapshots } = result;
    const all = [...cells(result), count(result.errors), percent(result.generatorBusy)];
    if (!snapshots) return [[scenario, backend, ...all]];
    return [
      [scenario, `${backend}, before`, ...cells(snapshots.without), '', ''],
      [scenario, `${backend}, saving (${snapshots.count} × ${duration(snapshots.meanMs)})`, ...all],
    ];
  });
  const head = ['Scenario', 'Back end', 'Requests/s', 'p50', 'p99', 'p99.9', 'Max', 'Errors', 'autocannon busy'];
  return { head, rows, labels: 2 };
}

function targetTable<Cell>(targets: Target[], show: (verdict: Target['verdict']) => Cell): Table<Cell | string> {
  const rows = targets.map(({ work, against, bound, limit, ratio, verdict }) => [
    work,
    against,
    times(ratio),
    `${bound === 'at least' ? '≥' : '≤'} ${limit}×`,
    show(verdict),
  ]);
  return { head: ["shardict's", 'Against', 'Ratio', 'Target', 'Verdict'], rows, labels: 2 };
}

export function renderText(report: Report): string {
  const tables = [resultTable(report.results), targetTable(report.targets, String)].map(textTable);
  return [conditions(report), ...tables, ...report.notes].join('\n\n');
}

function scenarioSection(name: ScenarioName, { results, options }: Report) {
  const runs = results
    .filter((result) => result.scenario === name)
    .map((result) => ({ name: result.backend, colour: Object.keys(BACKENDS).indexOf(result.backend), result }));
  if (runs.length === 0) return '';
  const { summary, snapshots } = SCENARIOS[name];
  const overTime = (title: string, figure: keyof Figures, formatY: (value: number) => string) =>
    lineChart({
      title,
      series: runs.map((run) => ({
        ...run,
        points: run.result.timeline.map((slice) => [slice.atSeconds, slice[figure]] as const),
      })),
      formatX: (seconds) => `${compact(seconds)} s`,
      formatY,
      band: snapshots ? { from: options.seconds, label: 'snapshots' } : undefined,
    });
  const bars = runs.map((run) => ({ ...run, value: run.result.requestsPerSecond }));
  return html`<h2>${name}</h2><p>${summary}</p>
    ${charts([
      barChart({ title: `Requests a second${snapshots ? ' during snapshots' : ''}`, bars, format: count }),
      overTime('Requests a second over time', 'requestsPerSecond', compact),
      overTime('p99 over time', 'p99Ms', duration),
    ])}`;
}

export function renderHtml(report: Report): string {
  const tones = { met: 'good', missed: 'bad', 'not measured': 'warn' } as const;
  return page({
    title: 'load test',
    header: [conditions(report), ...report.notes].map((line) => html`<p>${line}</p>`),
    body: [
      htmlTable(targetTable(report.targets, (verdict) => badge(verdict, tones[verdict]))),
      htmlTable(resultTable(report.results)),
      report.options.scenarios.map((name) => scenarioSection(name, report)),
    ],
  });
}
