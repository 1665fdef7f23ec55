import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import type { Place, Plan } from '../migrate/migrate.js';
import { readEndpoint } from '../remote/options.js';
import { integerFlag, UsageError } from './usage.js';

export const HELP = `Usage: shardict migrate --from A --to B [options]

Copies hashes and strings, with the TTLs of keys and fields, and verifies the copy. Each of A and B is an RDB file,
redis[s]://[user:password@]host[:port][/database] or unix:path. Any node of a Cluster stands for all of it.

Options:
  --replace           go on if B is not empty: replace the file, or the server's keys of the same names
  --skip-unsupported  leave out lists, sets and other types, instead of refusing
  --database N        copy this database of the file A and leave out the others
  --no-verify         do not compare the server B with A afterwards, as when A is still being written to
  --timeout-ms N      how long connecting, or one command, may take (default 30000)
  -q, --quiet         show no progress
  -h, --help          print this help

Other users can read a command line, so give passwords in SHARDICT_FROM_PASSWORD and SHARDICT_TO_PASSWORD.`;

const DEFAULT_TIMEOUT_MS = 30_000;

/** A scheme, credentials or a port. A mistyped address must not become the name of a file; ./ makes it one. */
const ADDRESS = /^(?![./\\])(?:[\w.+-]{2,}:|.*:.*@|\[.*\]:)/s;

export interface Flags extends Plan {
  quiet: boolean;
}

function readPlace(flag: 'from' | 'to', text: string | undefined, timeoutMs: number): Place {
  if (!text) throw new UsageError(`--${flag} needs an RDB file or a Redis URL`);
  if (text === '-') throw new UsageError(`--${flag} cannot be a pipe`);
  if (!ADDRESS.test(text)) return { name: text };
  const options = { timeoutMs, password: process.env[`SHARDICT_${flag.toUpperCase()}_PASSWORD`] || undefined };
  try {
    return { name: readEndpoint(text, options).name, server: { url: text, options } };
  } catch (error) {
    throw new UsageError(`--${flag}: ${(error as Error).message}`);
  }
}

/** Gives undefined for `--help`. */
export function readFlags(argv: string[]): Flags | undefined {
  const { values } = parseArgs({
    args: argv,
    options: {
      from: { type: 'string' },
      to: { type: 'string' },
      replace: { type: 'boolean', default: false },
      'skip-unsupported': { type: 'boolean', default: false },
      database: { type: 'string' },
      'no-verify': { type: 'boolean' },
      'timeout-ms': { type: 'string' },
      quiet: { type: 'boolean', short: 'q', default: false },
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.help) return undefined;
  const timeoutMs = integerFlag('timeout-ms', values['timeout-ms'], 1, 2 ** 31 - 1) ?? DEFAULT_TIMEOUT_MS;
  const from = readPlace('from', values.from, timeoutMs);
  const to = readPlace('to', values.to, timeoutMs);
  const database = integerFlag('database', values.database, 0);
  if (resolve(from.name) === resolve(to.name)) throw new UsageError('--from and --to name the same place');
  if (from.server && database !== undefined) {
    throw new UsageError('--database is for a file; a URL names its database, as in redis://host/2');
  }
  if (!to.server && values['no-verify']) throw new UsageError('--no-verify is for a server; a file is always verified');
  const { replace, quiet } = values;
  return {
    from,
    to,
    database,
    replace,
    quiet,
    skipUnsupported: values['skip-unsupported'],
    verify: !values['no-verify'],
  };
}
