import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { judge, summaryTable } from '../../build/load/bench/harness/report.js';
import { runRow, seriesName } from '../../build/load/bench/harness/runner.js';
import { measureRate } from '../../build/load/bench/support/measure.js';
import { eventually } from '../support/eventually.js';
import { rows } from './fixture-suite.js';

const suiteUrl = new URL('fixture-suite.js', import.meta.url).href;
const run = (id, runs) =>
  runRow({ ...rows.find((row) => row.id === id), suiteUrl }, { runs, durationMs: 1, nodeFlags: [], progress() {} });
const series = (contender, ...values) => ({ contender, runs: values.map((x) => ({ x })) });

function hasEnded(pid) {
  try {
    process.kill(pid, 0);
    // In a container nothing may reap an orphan, so a zombie counts as ended.
    return process.platform === 'linux' && readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z ');
  } catch {
    return true;
  }
}

test('contenders take turns, each measurement in a process of its own', async () => {
  const measured = (await run('plain', 2))
    .flatMap((each) => each.runs.map((figures) => ({ name: seriesName(each), ...figures })))
    .sort((a, b) => a.at - b.at);
  expect(measured.map(({ name, shards, capacity }) => [name, shards, capacity])).toEqual([
    ['shardict', 0, 7],
    ['shardict, 2 shards', 2, 7],
    ['shardict, 4 shards', 4, 7],
    ['peer', 0, 7],
    ['peer', 0, 7],
    ['shardict', 0, 7],
  ]);
  expect(new Set(measured.map(({ pid }) => pid)).size).toBe(6);
});

test.runIf(process.platform === 'linux')('a row for one core gives its contenders one', async () => {
  expect((await run('confined', 1))[0].runs).toEqual([{ cores: 1 }]);
});

test('a contender that throws or exits is reported, and the others go on', async () => {
  const outcomes = (await run('faulty', 2)).map(({ error, runs }) => error ?? runs.length);
  expect(outcomes).toEqual(['wrong answer', 'ended with code 3', 2]);
});

test('a contender that passes its time cap is ended, with the server that it started', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'shardict-test-'));
  vi.stubEnv('SERVER_PID_FILE', join(folder, 'pid'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  expect((await run('stuck', 1))[0].error).toMatch(/time cap/);
  const pid = Number(readFileSync(join(folder, 'pid'), 'utf8'));
  await eventually(() => expect(hasEnded(pid)).toBe(true));
});

test('a target is judged by medians against the best peer, in the direction of its bound', () => {
  const all = [series('shardict', 1, 900, 12), series('low', 2, 4), series('high', 24)];
  const target = { figure: 'x', against: ['low', 'high'] };
  expect(judge({ ...target, atLeast: 1 }, all)).toMatchObject({ value: 0.5, met: false });
  expect(judge({ ...target, atMost: 4 }, all)).toMatchObject({ value: 4, met: true });
  expect(judge({ ...target, difference: true, atLeast: -1 }, all)).toMatchObject({ value: -12, met: false });
  expect(judge({ figure: 'x', atMost: 11 }, all)).toMatchObject({ value: 12, met: false });
});

test('a target is not judged when one of its peers failed', () => {
  const all = [series('shardict', 9), series('low', 1), { ...series('high', 2), error: 'hung' }];
  const targets = [{ work: 'w', figure: 'x', against: ['low', 'high'], atLeast: 1 }];
  expect(summaryTable([{ targets, series: all }])).toContain('not measured');
});

test.each([undefined, 8])('with %s in flight, no sequence number repeats or is skipped', async (inFlight) => {
  let next = 0;
  let wrong = 0;
  const operation = (sequence) => {
    if (sequence !== next++) wrong++;
    return sequence;
  };
  await measureRate(operation, { durationMs: 20, inFlight });
  expect(next).toBeGreaterThan(0);
  expect(wrong).toBe(0);
});

test('a read that misses fails the measurement', async () => {
  await expect(measureRate(() => null, { durationMs: 20 })).rejects.toThrow('returned nothing');
});
