// `npm run bench`: runs the rows of suites/, and prints Markdown to stdout and progress to stderr.
import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { dirname } from 'node:path';
import { parseArgs } from 'node:util';
import { detailTable, judge, type RowResult, summaryTable } from './harness/report.js';
import { type FoundRow, findRows, type Options, runRow } from './harness/runner.js';

const USAGE = `Usage: npm run bench -- [row or suite ...] [options]

In a row's name, * stands for any text.

  --list               name the suites, their rows and their contenders
  --quick              a first look: the same as --runs 1 --ms 300
  --runs N             runs of each contender (default 5; some rows have their own)
  --only A,B           only the contenders whose names start so
  --shards A,B         shard counts, such as default,2,4
  --ms N               how long each rate is measured (default 1000)
  --json FILE          where every run's figures go (default build/bench.json)
  --node-flag=FLAG     for each contender's process, such as --node-flag=--cpu-prof`;

function count(option: string, text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${option} takes a positive integer, not ${JSON.stringify(text)}`);
  return Number(text);
}

function showProgress(line: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${line}`);
}

function readCommandLine(all: FoundRow[]) {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      help: { type: 'boolean' },
      list: { type: 'boolean' },
      quick: { type: 'boolean' },
      runs: { type: 'string' },
      only: { type: 'string' },
      shards: { type: 'string' },
      ms: { type: 'string' },
      json: { type: 'string', default: 'build/bench.json' },
      'node-flag': { type: 'string', multiple: true, default: [] },
    },
  });
  const named = positionals.flatMap((name) => {
    const pattern = new RegExp(`^${name.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`);
    const matches = all.filter(({ id, suite }) => pattern.test(id) || suite === name);
    if (matches.length === 0) throw new Error(`No row or suite is named ${JSON.stringify(name)}; see --list`);
    return matches;
  });
  const rows = named.length > 0 ? [...new Set(named)] : all;
  const { runs = values.quick ? '1' : undefined, ms = values.quick ? '300' : '1000' } = values;
  const options: Options = {
    runs: runs === undefined ? undefined : count('runs', runs),
    only: values.only?.split(','),
    shards: values.shards?.split(',').map((text) => (text === 'default' ? undefined : count('shards', text))),
    durationMs: count('ms', ms),
    nodeFlags: values['node-flag'],
    progress: showProgress,
  };
  const contenders = rows.flatMap((row) => Object.keys(row.contenders));
  const unknown = options.only?.find((prefix) => !contenders.some((name) => name.startsWith(prefix)));
  if (unknown !== undefined) throw new Error(`No contender's name starts with ${JSON.stringify(unknown)}; see --list`);
  return { values, rows, options };
}

async function measureAll(rows: FoundRow[], options: Options, jsonFile: string): Promise<void> {
  const machine =
    `${cpus()[0]?.model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, ` +
    `${process.platform} ${process.arch}, Node ${process.versions.node}`;
  console.log(`${machine}. Medians, with the lowest and highest run in brackets.\n`);
  mkdirSync(dirname(jsonFile), { recursive: true });
  const results: RowResult[] = [];
  for (const row of rows) {
    if (row.skip) {
      console.log(`Skipped \`${row.id}\`: ${row.skip}.\n`);
      continue;
    }
    const startMs = Date.now();
    const series = await runRow(row, options);
    if (series.length === 0) continue;
    const result = { id: row.id, title: row.title, targets: row.targets, series, elapsedMs: Date.now() - startMs };
    results.push(result);
    showProgress('');
    console.log(`${detailTable(result)}\n`);
    if (series.some(({ error }) => error)) process.exitCode = 1;
    // Written after every row, so that an interrupted run keeps what it measured.
    const judged = results.map((each) => ({
      ...each,
      targets: each.targets.map((target) => ({ ...target, verdict: judge(target, each.series) })),
    }));
    writeFileSync(jsonFile, `${JSON.stringify({ machine, rows: judged }, null, 2)}\n`);
  }
  console.log(summaryTable(results));
}

const all = await findRows(new URL('suites/', import.meta.url));
let commandLine: ReturnType<typeof readCommandLine>;
try {
  commandLine = readCommandLine(all);
} catch (error) {
  console.error(`${(error as Error).message}\n\n${USAGE}`);
  process.exit(2);
}
const { values, rows, options } = commandLine;
if (values.help) {
  console.log(USAGE);
} else if (values.list) {
  for (const { suite, id, title, contenders } of rows) {
    console.log(`${suite.padEnd(12)} ${id.padEnd(24)} ${title} [${Object.keys(contenders).join(', ')}]`);
  }
} else {
  await measureAll(rows, options, values.json);
}
