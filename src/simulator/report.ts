import { PAGE_BYTES } from '../memory/pages.js';
import { barChart, lineChart } from '../report/chart.js';
import { bytes, compact, count, decimal, duration, type Format, percent } from '../report/format.js';
import { html } from '../report/html.js';
import { charts, page, tiles } from '../report/page.js';
import { htmlTable, textTable } from '../report/table.js';
import type { Outcome, Sample, Simulation } from './simulation.js';

function nameOf({ policy }: Outcome): string {
  return policy.toUpperCase();
}

const INTRODUCTION = [
  'A snapshot freezes the store in a fork while writes go on. A page of memory is copied before its first change.',
  'As keys are added, their table of buckets grows by a rehash, which changes nearly every page.',
  'The option resizePolicy of fork() and save() says when the table may grow during a snapshot:',
];

const MEANINGS: Record<Outcome['policy'], string> = {
  enable: 'as usual, at one key a bucket. Lookups stay quick, and the most memory may be copied.',
  avoid: 'only at four keys a bucket, which a short snapshot seldom reaches. This is the default.',
  forbid: 'never. Lookups slow down as buckets fill, and the table catches up after the snapshot.',
};

function description({ workload, atFork, writes, skipped }: Simulation): string[] {
  const source = workload.from === undefined ? `with values of ${bytes(workload.valueBytes)}` : `from ${workload.from}`;
  const lines = [
    `At the fork: ${count(atFork.keys)} keys ${source}, in ${count(atFork.buckets)} buckets and ${bytes(atFork.usedBytes)}.`,
    `During it: ${count(writes.inserts)} inserts, ${count(writes.updates)} updates with skew ${workload.skew} and ` +
      `${count(writes.deletes)} deletes, from seed ${workload.seed}.`,
  ];
  if (skipped && Object.values(skipped).some(Boolean)) {
    lines.push(
      `Keys left out: ${count(skipped.otherTypes)} that are neither strings nor hashes, ` +
        `${count(skipped.otherDatabases)} outside database 0 and ${count(skipped.expired)} expired.`,
    );
  }
  return lines;
}

const FIGURES: [title: string, figure: (outcome: Outcome) => string][] = [
  ['Copied pages', (outcome) => count(outcome.copiedPages)],
  ['Copied bytes', (outcome) => bytes(outcome.copiedBytes)],
  ['Caused by rehashing', (outcome) => percent(outcome.rehashShare)],
  ['Load factor', (outcome) => decimal(outcome.loadFactor)],
  ['Longest chain', (outcome) => count(outcome.longestChain)],
  ['Write p50', (outcome) => duration(outcome.latency.p50Ms)],
  ['Write p99', (outcome) => duration(outcome.latency.p99Ms)],
  ['Slowest write', (outcome) => duration(outcome.latency.maxMs)],
  ['Catch-up time', (outcome) => duration(outcome.catchUp.ms)],
];

export function renderText(simulation: Simulation): string {
  const { policies } = simulation;
  const rows = FIGURES.map(([title, figure]) => [title, ...policies.map(figure)]);
  const meanings = policies.map((outcome) => `  ${`${nameOf(outcome)}:`.padEnd(7)} ${MEANINGS[outcome.policy]}`);
  const table = textTable({ head: ['', ...policies.map(nameOf)], rows });
  return [...INTRODUCTION, ...meanings, '', ...description(simulation), '', table].join('\n');
}

export function renderHtml(simulation: Simulation): string {
  const { policies, atFork } = simulation;
  const overTime = (title: string, note: string, figure: (sample: Sample) => number, formatY: Format, reachY = 0) =>
    lineChart({
      title,
      note,
      series: policies.map((outcome) => ({
        name: nameOf(outcome),
        points: outcome.samples.map((sample) => [sample.writes, figure(sample)] as const),
        // Until AVOID forces a resize, its line lies exactly on FORBID's.
        dashed: outcome.policy === 'avoid',
      })),
      formatX: compact,
      formatY,
      reachY,
    });
  const headlines = policies.map((outcome) => ({
    title: `Extra memory under ${nameOf(outcome)}`,
    figure: bytes(outcome.copiedBytes),
    note: `${percent(outcome.copiedBytes / atFork.usedBytes)} of the memory in use at the fork`,
  }));
  const rows = policies.map((outcome) => [nameOf(outcome), ...FIGURES.map(([, figure]) => figure(outcome))]);
  const meanings = policies.map((outcome) => html`<li><b>${nameOf(outcome)}</b>: ${MEANINGS[outcome.policy]}</li>`);

  return page({
    title: 'snapshot simulation',
    header: description(simulation).map((line) => html`<p>${line}</p>`),
    body: [
      html`<div><p>${INTRODUCTION.join(' ')}</p><ul>${meanings}</ul></div>`,
      tiles(headlines),
      htmlTable({ head: ['Policy', ...FIGURES.map(([title]) => title)], rows }),
      charts([
        overTime('Copied memory', 'What the snapshot costs', (at) => at.copiedPages * PAGE_BYTES, bytes, PAGE_BYTES),
        overTime(
          'Copied because of rehashing',
          'Pages that a rehash was the first to change',
          (at) => at.rehashCopiedPages * PAGE_BYTES,
          bytes,
          PAGE_BYTES,
        ),
        overTime('Load factor', 'Keys per bucket', (at) => at.loadFactor, decimal),
        overTime('Longest chain', 'The most keys in one bucket', (at) => at.longestChain, count, 5),
        overTime('Write p99', 'Time inside the engine, copying included', (at) => at.p99Ms, duration),
        barChart({
          title: 'Catch-up time',
          note: 'From the release until no resize is left',
          bars: policies.map((outcome) => ({ name: nameOf(outcome), value: outcome.catchUp.ms })),
          format: duration,
        }),
      ]),
      html`<p>Time runs from left to right, counted in writes since the fork.</p>`,
    ],
  });
}
