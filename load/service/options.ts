import { parseArgs } from 'node:util';
import { BACKENDS, type BackendName } from './backends/index.js';
import { SCENARIOS, type ScenarioName } from './scenarios.js';

export const USAGE = `Usage: npm run load -- [flags]

Drives a Fastify service on loopback with autocannon, once for each scenario and back end.

  --duration SECONDS   measured time of each run, 0.1 to 120 (5)
  --warmup SECONDS     unmeasured time before it, 0 to 30 (2)
  --connections N      1 to 1000 (32)
  --users N            each has a profile, a session and counters; 1 to 500000 (50000)
  --rounds N           repeat everything and report each median run, 1 to 15 (1)
  --scenarios A,B      ${Object.keys(SCENARIOS).join(', ')} (all)
  --backends A,B       ${Object.keys(BACKENDS).join(', ')} (all)
  --database-ms N      the wait that stands for a database query, 0 to 1000 (2)
  --out FOLDER         where load.json and load.html go (build/reports)
  --json               print the JSON instead of the tables
  --help
`;

export interface Options {
  seconds: number;
  warmupSeconds: number;
  connections: number;
  users: number;
  rounds: number;
  databaseMs: number;
  scenarios: ScenarioName[];
  backends: BackendName[];
}

function namesIn<Name extends string>(flag: string, list: string | undefined, known: Record<Name, unknown>): Name[] {
  const all = Object.keys(known) as Name[];
  const names = list?.split(',') ?? all;
  const unknown = names.find((name) => !all.includes(name as Name));
  if (unknown !== undefined) throw new Error(`--${flag} takes ${all.join(', ')}, not ${JSON.stringify(unknown)}`);
  return all.filter((name) => names.includes(name));
}

/** Throws an error that names the flag at fault. */
export function parseOptions(args: string[]): { options: Options; out: string; json: boolean; help: boolean } {
  const text = (fallback: string) => ({ type: 'string', default: fallback }) as const;
  const { values } = parseArgs({
    args,
    options: {
      duration: text('5'),
      warmup: text('2'),
      connections: text('32'),
      users: text('50000'),
      rounds: text('1'),
      'database-ms': text('2'),
      out: text('build/reports'),
      scenarios: { type: 'string' },
      backends: { type: 'string' },
      json: { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  const number = (flag: keyof typeof values, least: number, most: number, kind = 'whole number') => {
    const given = String(values[flag]);
    const value = (kind === 'number' ? /^\d*\.?\d+$/ : /^\d+$/).test(given) ? Number(given) : Number.NaN;
    if (value >= least && value <= most) return value;
    throw new Error(`--${flag} takes a ${kind} from ${least} to ${most}, not ${JSON.stringify(given)}`);
  };
  const options = {
    seconds: number('duration', 0.1, 120, 'number'),
    warmupSeconds: number('warmup', 0, 30, 'number'),
    connections: number('connections', 1, 1000),
    users: number('users', 1, 500_000),
    rounds: number('rounds', 1, 15),
    databaseMs: number('database-ms', 0, 1000),
    scenarios: namesIn('scenarios', values.scenarios, SCENARIOS),
    backends: namesIn('backends', values.backends, BACKENDS),
  };
  return { options, out: values.out, json: values.json, help: values.help };
}
