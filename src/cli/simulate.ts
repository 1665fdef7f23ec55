// `shardict simulate`: what a snapshot costs under each resize policy.
import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { parseArgs } from 'node:util';
import { printable, printableJson } from '../report/terminal.js';
import { renderHtml, renderText } from '../simulator/report.js';
import { simulate } from '../simulator/simulation.js';
import type { Workload } from '../simulator/workload.js';
import { integerFlag, UsageError } from './usage.js';

const HELP = `Usage: shardict simulate [options]

Runs the same seeded writes on one shard's real engine during a fork, under ENABLE, AVOID and FORBID,
and reports what each policy costs.

Options:
  --keys N          keys at the fork, up to 5000000 (default 120000)
  --from FILE       start from the keys of an RDB file instead
  --value-size N    bytes in each new key's value, up to 1048576 (default 32)
  --writes N        writes during the fork, up to 5000000 (default 40000)
  --mix I:U:D       weights of inserts, updates and deletes (default 90:9:1)
  --skew X          Zipf exponent of the updated keys, from 0 (uniform) to 3 (default 1)
  --background N    background steps per 1000 writes, up to 10000 (default 100)
  --seed N          picks other writes (default 1)
  --json            print JSON
  --html FILE       also write a report with charts
  -h, --help        print this help`;

const MOST_KEYS = 5_000_000;

const text = { type: 'string' } as const;
const OPTIONS = {
  keys: text,
  from: text,
  'value-size': text,
  writes: text,
  mix: text,
  skew: text,
  background: text,
  seed: text,
  html: text,
  json: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

function mixFlag(given = '90:9:1'): Workload['mix'] {
  const [inserts, updates, deletes] = /^\d{1,6}:\d{1,6}:\d{1,6}$/.test(given) ? given.split(':').map(Number) : [];
  if (inserts + updates + deletes > 0) return { inserts, updates, deletes };
  throw new UsageError(`--mix must be three whole numbers, not all zero, such as 90:9:1, not '${given}'`);
}

function skewFlag(given = '1'): number {
  if (/^\d*\.?\d+$/.test(given) && Number(given) <= 3) return Number(given);
  throw new UsageError(`--skew must be a number from 0 to 3, not '${given}'`);
}

/** Fails before the simulation rather than after it, and never lets the report replace the dump. */
function checkReportPath(path: string, from: string | undefined): void {
  if (path === '') throw new UsageError('--html must name a file');
  const [report, dump] = [path, from].map((file) => (file ? statSync(file, { throwIfNoEntry: false }) : undefined));
  if (report?.isDirectory()) throw new UsageError(`--html must name a file, and '${path}' is a folder`);
  if (report && report.ino === dump?.ino && report.dev === dump.dev) {
    throw new UsageError('--html and --from name the same file');
  }
  accessSync(report ? path : dirname(path), constants.W_OK);
}

/** Runs the subcommand with the words that follow its name. */
export async function run(argv: string[]): Promise<void> {
  const { values } = parseArgs({ args: argv, options: OPTIONS });
  if (values.help) return console.log(HELP);
  const { from } = values;
  if (from !== undefined && values.keys !== undefined) throw new UsageError('give --keys or --from, not both');
  if (values.html !== undefined) checkReportPath(values.html, from);

  const simulation = simulate({
    keys: from === undefined ? (integerFlag('keys', values.keys, 1, MOST_KEYS) ?? 120_000) : undefined,
    from,
    valueBytes: integerFlag('value-size', values['value-size'], 0, 2 ** 20) ?? 32,
    writes: integerFlag('writes', values.writes, 1, MOST_KEYS) ?? 40_000,
    mix: mixFlag(values.mix),
    skew: skewFlag(values.skew),
    background: integerFlag('background', values.background, 0, 10_000) ?? 100,
    seed: integerFlag('seed', values.seed, 0, 2 ** 31 - 1) ?? 1,
  });
  console.log(values.json ? printableJson(simulation) : printable(renderText(simulation)));
  if (values.html !== undefined) writeFileSync(values.html, renderHtml(simulation));
}
