// The flags of `shardict serve`. Each is named after the option that it sets, and --help is made from the same list.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import type { ServeOptions } from '../server/options.js';
import type { StoreOptions } from '../store/options.js';
import { integerFlag, UsageError } from './usage.js';

interface Flag {
  /** `N` is a whole number, and a flag without a placeholder takes no value. */
  placeholder?: string;
  help: string;
  /** Where it is not the option's name with hyphens. A switch that starts with `no-` sets false. */
  name?: string;
  max?: number;
}

interface ProgramOptions {
  passwordFile?: string;
  httpPort?: number;
  help?: boolean;
}

/** An option without a flag is a type error. */
type Flags<Options> = Record<keyof Options, Flag>;

const MAX_PORT = 65_535;

const SERVER: Flags<Omit<ServeOptions, 'password'>> = {
  port: { placeholder: 'N', max: MAX_PORT, help: 'the TCP port; 0 picks one (6379)' },
  host: { placeholder: 'ADDRESS', help: 'anything but loopback needs a password (127.0.0.1)' },
  path: { name: 'socket', placeholder: 'PATH', help: 'listen on a Unix socket instead' },
  enableDebugCommand: { help: 'let clients run DEBUG' },
  maxConnections: { placeholder: 'N', help: 'clients at a time (10000)' },
  maxArguments: { placeholder: 'N', help: 'words in a command or transaction (1048576)' },
  maxBulkBytes: { placeholder: 'SIZE', help: 'bytes in a word (64 MiB)' },
  maxRequestBytes: { placeholder: 'SIZE', help: 'bytes in a command or transaction (twice the above)' },
  maxOutputBytes: { placeholder: 'SIZE', help: 'unread replies at which a client must wait (32 MiB)' },
  outputTimeoutMs: { placeholder: 'N', help: 'how long it may then read nothing (10000)' },
  maxTrackingBytes: { placeholder: 'SIZE', help: 'memory for the keys that clients track (64 MiB)' },
};

const STORE: Flags<StoreOptions> = {
  shards: { placeholder: 'N', help: 'worker threads (the usable cores less one, from 1 to 8)' },
  maxMemory: { placeholder: 'SIZE', help: 'the cap, such as 512mb (at most a quarter of the memory limit)' },
  eviction: { placeholder: 'POLICY', help: "s3-fifo, or a Redis policy's name (s3-fifo)" },
  hashMaxListpackEntries: { placeholder: 'N', help: 'most fields in a compact hash (512)' },
  hashMaxListpackValue: { placeholder: 'N', help: 'longest field or value in one (64)' },
  forceResizeRatio: { placeholder: 'N', help: 'entries a bucket that force growth during a snapshot (4)' },
  activeRehashing: { name: 'no-active-rehashing', help: 'do not rehash in the background' },
  inlineWrites: { name: 'no-inline-writes', help: 'send every write to a worker thread' },
  snapshotFile: { placeholder: 'FILE', help: 'load it at the start, and save it at the end' },
  snapshotIntervalMs: { placeholder: 'N', help: 'also save it at this interval' },
  maxCopiedMemory: { placeholder: 'SIZE', help: 'the most that a snapshot may copy (the cap)' },
  name: { placeholder: 'NAME', help: "the store's name" },
};

const PROGRAM: Flags<ProgramOptions> = {
  passwordFile: { placeholder: 'FILE', help: 'read the password here, not from SHARDICT_PASSWORD' },
  httpPort: { placeholder: 'N', max: MAX_PORT, help: 'serve the dashboard and /metrics on this port' },
  help: { help: 'print this help' },
};

/** Each flag of the groups, with its option and its name. */
function named(...groups: Record<string, Flag>[]): (Flag & { option: string; name: string })[] {
  return groups
    .flatMap((group) => Object.entries(group))
    .map(([option, flag]) => ({ option, name: option.replace(/[A-Z]/g, '-$&').toLowerCase(), ...flag }));
}

const describe = (...groups: Record<string, Flag>[]): string =>
  named(...groups)
    .map(({ name, placeholder = '', help }) => `  --${`${name} ${placeholder}`.padEnd(29)}${help}`)
    .join('\n');

export const HELP = `Usage: shardict serve [options]

Serves a store to Redis clients until SIGTERM, SIGINT or SIGHUP. Defaults are in brackets.

Server:
${describe(SERVER, PROGRAM)}

Store:
${describe(STORE)}`;

/** Without `max`, the range is not known here, so the complaint must not state one. */
function numberIn(flag: string, text: string, max: number | undefined): number | undefined {
  if (max !== undefined) return integerFlag(flag, text, 0, max);
  if (/^-?\d+$/.test(text)) return Number(text);
  throw new UsageError(`--${flag} must be a whole number, in digits alone, not '${text}'`);
}

/** Sorts a command line into options. The store and the server check their own ranges. */
export function readFlags(args: string[]): ProgramOptions & { server: ServeOptions; store: StoreOptions } {
  const types = named(SERVER, STORE, PROGRAM).map(({ name, placeholder }) => [
    name,
    { type: placeholder ? 'string' : 'boolean', ...(name === 'help' && { short: 'h' }) },
  ]);
  const values: Record<string, unknown> = parseArgs({ args, options: Object.fromEntries(types) }).values;
  if (values.socket !== undefined && (values.port ?? values.host) !== undefined) {
    throw new UsageError('--socket cannot be given with --port or --host');
  }
  const read = (group: Record<string, Flag>): object =>
    Object.fromEntries(
      named(group)
        .filter(({ name }) => values[name] !== undefined)
        .map(({ option, name, placeholder, max }) => {
          if (!placeholder) return [option, !name.startsWith('no-')];
          return [option, placeholder === 'N' ? numberIn(name, values[name] as string, max) : values[name]];
        }),
    );
  return { ...read(PROGRAM), server: read(SERVER), store: read(STORE) };
}

/** Rewrites a message of the library with flags in place of its options. Quoted text and the file's path stay. */
export function inFlags(message: string, { snapshotFile }: StoreOptions): string {
  const flags = new Map(named(SERVER, STORE).map(({ option, name }) => [option, `--${name}`]));
  // A name of one word, such as `path`, is an option only as the subject of a complaint.
  const rewrite = (text: string): string =>
    text.replace(/(?<!\w)'[^']*'|\b[a-z]+[A-Z]\w+|^[a-z]+(?= must )/g, (word) => flags.get(word) ?? word);
  if (!snapshotFile) return rewrite(message);
  const path = resolve(String(snapshotFile));
  return message.split(path).map(rewrite).join(path);
}
