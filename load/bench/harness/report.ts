import type { Series, Target } from './row.js';
import { seriesName } from './runner.js';

export interface RowResult {
  id: string;
  title: string;
  targets: Target[];
  series: Series[];
  elapsedMs: number;
}

export interface Verdict {
  own: number;
  peer?: { name: string; value: number };
  /** The ratio, the difference or the figure itself, as the target asks. */
  value: number;
  met?: boolean;
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function valuesOf(series: Series | undefined, figure: string): number[] {
  return series?.runs.map((figures) => figures[figure]).filter(Number.isFinite) ?? [];
}

/** Judges a target by the medians at one shard count. Gives nothing if a contender that it names failed or did not run. */
export function judge(target: Target, all: Series[], shards?: number): Verdict | undefined {
  const medianOf = (name: string): number => {
    const wanted = name.startsWith('shardict') ? shards : undefined;
    const series = all.find((each) => each.contender === name && each.shards === wanted && !each.error);
    return median(valuesOf(series, target.figure));
  };
  const { atLeast, atMost } = target;
  const own = medianOf(target.of ?? 'shardict');
  const peers = (target.against ?? []).map((name) => ({ name, value: medianOf(name) }));
  if (Number.isNaN(own) || peers.some(({ value }) => Number.isNaN(value))) return undefined;
  const peer = peers.sort((a, b) => (atMost === undefined ? b.value - a.value : a.value - b.value)).at(0);
  const value = !peer ? own : target.difference ? own - peer.value : own / peer.value;
  const isBounded = atLeast !== undefined || atMost !== undefined;
  const met = isBounded ? value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity) : undefined;
  return { own, peer, value, met };
}

function formatNumber(value: number): string {
  if (Math.abs(value) >= 1e6) return `${Number((value / 1e6).toPrecision(3))}M`;
  if (Math.abs(value) >= 1e4) return `${Number((value / 1e3).toPrecision(3))}k`;
  return String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
}

function formatResult(target: Target, value: number | undefined): string {
  if (value === undefined) return '';
  if (!target.against) return formatNumber(value);
  return target.difference ? `${value > 0 ? '+' : ''}${formatNumber(value)}` : `${formatNumber(value)}×`;
}

function table(headings: string[], textColumns: number, lines: string[][]): string {
  const rule = `|${headings.map((_, column) => (column < textColumns ? '---' : '--:')).join('|')}|`;
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  return [line(headings), rule, ...lines.map(line)].join('\n');
}

/** One row's figures in Markdown: medians, and the lowest and highest run of each figure that has a target. */
export function detailTable({ id, title, targets, series }: RowResult): string {
  const figures = [...new Set(series.flatMap(({ runs }) => runs.flatMap(Object.keys)))];
  const showsSpread = (figure: string): boolean =>
    figure === figures[0] || targets.some((target) => target.figure === figure);
  const cell = (each: Series, figure: string): string => {
    const values = valuesOf(each, figure);
    if (values.length === 0) return '';
    const spread = ` (${formatNumber(Math.min(...values))} to ${formatNumber(Math.max(...values))})`;
    return formatNumber(median(values)) + (values.length > 1 && showsSpread(figure) ? spread : '');
  };
  const lines = series.map((each) => [
    seriesName(each),
    ...figures.map((figure) => cell(each, figure)),
    String(each.runs.length),
  ]);
  const failures = series.filter(({ error }) => error).map((each) => `**${seriesName(each)} failed:** ${each.error}`);
  return [`### ${title} (\`${id}\`)`, table(['', ...figures, 'runs'], 1, lines), ...failures].join('\n\n');
}

/** Every target in Markdown, judged at the default number of shards, with the result at other counts beside it. */
export function summaryTable(results: RowResult[]): string {
  const shardCounts = [...new Set(results.flatMap(({ series }) => series.flatMap(({ shards }) => shards ?? [])))];
  const lines = results.flatMap(({ targets, series }) =>
    targets.map((target) => {
      const verdict = judge(target, series);
      const bound = target.atLeast ?? target.atMost;
      return [
        target.work,
        target.figure,
        verdict?.peer?.name ?? target.against?.join(', ') ?? '',
        verdict ? formatNumber(verdict.own) : '',
        verdict?.peer ? formatNumber(verdict.peer.value) : '',
        formatResult(target, verdict?.value),
        bound === undefined ? '' : `${target.atLeast === undefined ? '≤' : '≥'} ${formatResult(target, bound)}`,
        !verdict ? 'not measured' : verdict.met === undefined ? '' : verdict.met ? 'met' : '**missed**',
        ...shardCounts.map((shards) => formatResult(target, judge(target, series, shards)?.value)),
      ];
    }),
  );
  const headings = ['work', 'figure', 'against', 'ours', 'theirs', 'result', 'target', ''];
  return `### Targets\n\n${table([...headings, ...shardCounts.map((shards) => `${shards} shards`)], 3, lines)}`;
}
