import { expect, test } from 'vitest';
import { barChart, lineChart } from '../../src/report/chart.js';
import { bytes, compact, count, duration, percent } from '../../src/report/format.js';
import { badge, page, tiles } from '../../src/report/page.js';
import { htmlTable, textTable } from '../../src/report/table.js';

const chartOf = (values, formatY = compact) =>
  lineChart({ title: 't', series: [{ name: 's', points: [...values.entries()] }], formatX: () => '', formatY }).markup;
const axisOf = (markup) => [...markup.matchAll(/text-anchor="end">([^<]+)/g)].map(([, label]) => label);
const pathOf = (markup) => /class="line[^>]*\sd="([^"]*)"/.exec(markup)[1];

test.each([
  [compact, 999, '999'],
  [compact, 999_999, '1M'],
  [compact, 0.30000000000000004, '0.3'],
  [bytes, 1023, '1023 B'],
  [bytes, 1536, '1.5 KiB'],
  [bytes, 2 ** 30 - 1, '1 GiB'],
  [duration, 0.25, '250 µs'],
  [duration, 1500, '1.5 s'],
  [count, 1234567.4, '1,234,567'],
  [percent, 0.125, '12.5%'],
  [percent, Number.NaN, '–'],
])('a figure is shown in the unit that fits it (%#)', (format, value, words) => {
  expect(format(value)).toBe(words);
});

test('an axis runs in round steps from zero to past the highest point', () => {
  expect(axisOf(chartOf([120, 4100]))).toEqual(['0', '1k', '2k', '3k', '4k', '5k']);
  expect(axisOf(chartOf([3_000_000], bytes))).toEqual(['0 B', '1 MiB', '2 MiB', '3 MiB']);
});

test('a line runs from corner to corner, and breaks where a figure is missing', () => {
  expect(pathOf(chartOf([0, 5]))).toBe('M64 176h0L418 10');
  expect(pathOf(chartOf([0, Number.NaN, 5]))).toBe('M64 176h0M418 10h0');
});

test.each([[[]], [[0]], [[0, 0]], [[Number.NaN]], [[Number.POSITIVE_INFINITY, 1]]])('%j can be drawn', (values) => {
  const bars = barChart({ title: 't', bars: values.map((value) => ({ name: 'b', value })), format: count });
  expect(chartOf(values) + bars.markup).not.toMatch(/NaN|Infinity/);
});

test('text stays text wherever it is put in a page', () => {
  const text = `"'><img src=x>&`;
  const format = () => text;
  const markup = page({
    title: text,
    header: [text, badge(text, 'good')],
    body: [
      tiles([{ title: text, figure: text, note: text }]),
      htmlTable({ head: [text], rows: [[text]] }),
      barChart({ title: text, note: text, bars: [{ name: text, value: 1 }], format }),
      lineChart({ title: text, series: [{ name: text, points: [] }], formatX: format, formatY: format }),
    ],
  });
  expect(markup).toContain('&#34;&#39;&#62;&#60;img src=x&#62;&#38;');
  expect(markup).not.toContain('<img');
});

test('a text table aligns labels left and figures right', () => {
  const rows = [
    ['a', '1,000'],
    ['longer', '2'],
  ];
  expect(textTable({ head: ['Name', 'N'], rows }).split('\n')).toEqual([
    'Name        N',
    '──────  ─────',
    'a       1,000',
    'longer      2',
  ]);
});
