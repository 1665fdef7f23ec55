import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { firstCores } from '../support/cpu.js';
import type { Figures, Job, Row, Series } from './row.js';

export interface FoundRow extends Row {
  suite: string;
  suiteUrl: string;
}

export interface Options {
  runs?: number;
  /** Keep the contenders whose names start with one of these. */
  only?: string[];
  /** `undefined` in the list stands for the store's default. */
  shards?: (number | undefined)[];
  durationMs: number;
  nodeFlags: string[];
  progress(line: string): void;
}

const DEFAULT_RUNS = 5;
const DEFAULT_CAP_MS = 30_000;

/** Loads the rows of every suite in a folder, in the order of the files' names. */
export async function findRows(folder: URL): Promise<FoundRow[]> {
  const found: FoundRow[] = [];
  for (const file of readdirSync(folder).sort()) {
    if (!file.endsWith('.js')) continue;
    const suiteUrl = new URL(file, folder).href;
    const { rows = [] }: { rows?: Row[] } = await import(suiteUrl);
    found.push(...rows.map((row) => ({ ...row, suite: file.slice(0, -'.js'.length), suiteUrl })));
  }
  return found;
}

/** The program and first arguments that start Node on so many cores. */
function launcher(cores: number | undefined): string[] {
  if (cores === undefined || cores === availableParallelism()) return [process.execPath];
  return ['taskset', '--cpu-list', firstCores(cores).join(','), process.execPath];
}

/** Runs a job in a new process group, which is gone on return. Rejects if the job fails or passes the cap. */
async function runChild(job: Job, capMs: number, nodeFlags: string[], cores?: number): Promise<Figures> {
  const [execPath, ...launch] = launcher(cores);
  const child = fork(new URL('child.js', import.meta.url), [JSON.stringify(job)], {
    detached: true,
    execPath,
    execArgv: [...launch, '--expose-gc', ...nodeFlags],
    stdio: ['ignore', 2, 2, 'ipc'],
  });
  let outcome: { figures?: Figures; error?: string } = {};
  child.on('message', (message) => {
    outcome = message as typeof outcome;
  });
  const killGroup = (): void => {
    try {
      if (child.pid) process.kill(-child.pid, 'SIGKILL');
    } catch {
      // The group has already ended.
    }
  };
  const cap = setTimeout(() => {
    outcome = { error: `passed its time cap of ${capMs / 1000} s` };
    killGroup();
  }, capMs);
  const [code, signal] = await once(child, 'close');
  clearTimeout(cap);
  killGroup();
  if (!outcome.figures) throw new Error(outcome.error ?? `ended with ${signal ?? `code ${code}`}`);
  return outcome.figures;
}

function planSeries(row: Row, { only, shards }: Options): Series[] {
  const shardCounts = row.shards === 'fixed' ? [undefined] : (shards ?? (row.shards ? [undefined, 2, 4] : [undefined]));
  return Object.keys(row.contenders)
    .filter((name) => only?.some((prefix) => name.startsWith(prefix)) ?? true)
    .flatMap((contender) =>
      (contender.startsWith('shardict') ? shardCounts : [undefined]).map((shards) => ({ contender, shards, runs: [] })),
    );
}

/**
 * Measures a row, one process at a time. Each run visits every contender, in the opposite order to the run before,
 * so that a drift in the machine's speed falls on all alike. A contender that fails keeps its error and is dropped.
 */
export async function runRow(row: FoundRow, options: Options): Promise<Series[]> {
  const all = planSeries(row, options);
  if (all.length === 0) return all;
  const nodeFlags = [...(row.nodeFlags ?? []), ...options.nodeFlags];
  let prepared: Figures = {};

  async function measure(contender: string | undefined, shards: number | undefined, run: number): Promise<Figures> {
    const scratch = mkdtempSync(join(tmpdir(), 'shardict-bench-'));
    const settings = { shards, run, durationMs: options.durationMs, prepared, scratch };
    const job = { suiteUrl: row.suiteUrl, rowId: row.id, contender, settings };
    try {
      return await runChild(job, (row.capMs ?? DEFAULT_CAP_MS) + 4 * options.durationMs, nodeFlags, row.cores);
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  }

  try {
    if (row.prepare) prepared = await measure(undefined, undefined, 0);
  } catch (error) {
    return all.map((series) => ({ ...series, error: `preparing: ${(error as Error).message}` }));
  }
  const runs = options.runs ?? row.runs ?? DEFAULT_RUNS;
  for (let run = 0; run < runs; run++) {
    for (const series of run % 2 === 0 ? all : all.toReversed()) {
      const isExtra = row.shards === 'also-once' && !options.shards && series.shards !== undefined;
      if (series.error || (isExtra && run > 0)) continue;
      options.progress(`${row.id} ${run + 1}/${runs}: ${seriesName(series)}`);
      try {
        series.runs.push(await measure(series.contender, series.shards, run));
      } catch (error) {
        series.error = (error as Error).message;
      }
    }
  }
  return all;
}

/** A contender's name, with its shard count unless that is the default. */
export function seriesName({ contender, shards }: Series): string {
  return shards === undefined ? contender : `${contender}, ${shards} shard${shards === 1 ? '' : 's'}`;
}
