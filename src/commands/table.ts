import { MAX_NAME_BYTES } from '../dict/entry.js';
import type { Command, Definition } from './command.js';
import { badDebug, quoting, wrongArity } from './errors.js';
import * as bits from './families/bits.js';
import * as comparison from './families/comparison.js';
import * as config from './families/config.js';
import * as debug from './families/debug.js';
import * as fieldExpiry from './families/field-expiry.js';
import * as hashes from './families/hashes.js';
import * as keyExpiry from './families/key-expiry.js';
import * as keys from './families/keys.js';
import * as leases from './families/leases.js';
import * as ledgers from './families/ledgers.js';
import * as ranges from './families/ranges.js';
import * as scans from './families/scans.js';
import * as server from './families/server.js';
import * as snapshots from './families/snapshots.js';
import * as strings from './families/strings.js';
import * as transfers from './families/transfers.js';
import * as watches from './families/watches.js';
import { MAX_VALUE_BYTES, NAME_TOO_LONG, VALUE_TOO_LONG } from './limits.js';
import { type Request, TRANSACTION } from './request.js';

/** Each family exports its commands by name: `debug_kill_shard` is DEBUG KILL-SHARD. */
export const FAMILIES: Record<string, Record<string, Definition>> = {
  hashes,
  fieldExpiry,
  strings,
  ranges,
  bits,
  comparison,
  keys,
  transfers,
  keyExpiry,
  scans,
  server,
  config,
  debug,
  leases,
  ledgers,
  snapshots,
  watches,
};

/** Every command, at the index of its id. They all have one shape, so reading them stays monomorphic. */
export const COMMANDS: readonly Command[] = Object.entries(FAMILIES)
  .flatMap(([family, members]) => Object.entries(members).map((member) => [...member, family] as const))
  .sort(([a], [b]) => (a < b ? -1 : 1))
  .map(([exported, definition, family], id) => ({
    id,
    name: exported.replace('_', '|').replaceAll('_', '-'),
    family,
    syntax: definition.syntax ?? '',
    arity: definition.arity,
    nameWords: exported.includes('_') ? 2 : 1,
    access: definition.access,
    keys: definition.keys ?? 'first',
    merge: definition.merge,
    shard: definition.shard,
    internal: definition.internal ?? false,
    ...runnersOf(definition),
  }));

function runnersOf(definition: Definition): Pick<Command, 'run' | 'across'> {
  if ('run' in definition) return { run: definition.run as Command['run'], across: undefined };
  const across = definition.across as NonNullable<Command['across']>;
  return { run: (keyspace, args, reply) => across(() => keyspace, args, reply), across };
}

const BY_NAME = new Map(COMMANDS.map((command) => [command.name, command]));
const CONTAINERS = new Set(
  COMMANDS.filter(({ nameWords, internal }) => nameWords === 2 && !internal).map(({ name }) => name.split('|')[0]),
);

/** A command that is known to exist, internal ones included. */
export function commandNamed(name: string): Command {
  const command = BY_NAME.get(name);
  if (!command) throw new Error(`there is no command ${name}`);
  return command;
}

/** The command that a user's words name. `word(i)` gives the i-th word after `name`, as text, if there is one. */
export function resolveCommand(name: string, word: (index: number) => string | undefined): Command {
  const lower = name.toLowerCase();
  if (CONTAINERS.has(lower)) {
    const subcommand = word(0);
    if (subcommand === undefined) throw wrongArity(lower);
    const command = BY_NAME.get(`${lower}|${subcommand.toLowerCase()}`);
    if (command) return command;
    if (lower === 'debug') throw badDebug(subcommand.slice(0, 128));
    throw quoting(`ERR unknown subcommand '${subcommand.slice(0, 128)}'. Try ${lower.toUpperCase()} HELP.`);
  }
  const command = BY_NAME.get(lower);
  if (command && !command.internal && command.nameWords === 1) return command;
  let quoted = '';
  for (let i = 0, next = word(0); next !== undefined && quoted.length < 128; next = word(++i)) {
    quoted += `'${next.slice(0, 128 - quoted.length)}' `;
  }
  throw quoting(`ERR unknown command '${name.slice(0, 128)}', with args beginning with: ${quoted}`);
}

/** Refuses a request with the wrong number of arguments, or with one that is too long. */
export function checkRequest(command: Command, request: Request): void {
  const words = request.count + command.nameWords;
  if (command.arity < 0 ? words < -command.arity : words !== command.arity) throw wrongArity(command.name);
  if (request.end > MAX_NAME_BYTES) checkLengths(command, request);
}

const VALUE_AT: Record<string, number> = { set: 1, restore: 2, leasefill: 4, ledgerset: 5 };

function checkLengths(command: Command, request: Request): void {
  const { name } = command;
  const last = request.count - 1;
  for (let i = 0; i <= last; i++) {
    // Wherever another command takes values, they are every second argument counting back from the last.
    const alternate =
      /^(h?m?set|[hm]?setnx|[hp]?setex|getset|append|setrange)$/.test(name) && i > 0 && (last - i) % 2 === 0;
    const isValue = name in VALUE_AT ? i === VALUE_AT[name] : alternate;
    if (request.length(i) <= (isValue ? MAX_VALUE_BYTES : MAX_NAME_BYTES)) continue;
    throw isValue ? VALUE_TOO_LONG : NAME_TOO_LONG;
  }
}

/** The commands that manage the store cannot be undone, and so are no part of a transaction. */
export function fitsTransaction({ access, family, name }: Command): boolean {
  return (access !== 'admin' || name === 'config|get') && family !== 'snapshots';
}

/** Whether a command that concerns several shards runs on all of them at one moment. The others are sent to each. */
export function isSpan({ keys, family }: Command): boolean {
  return keys !== 'none' || family === 'keys';
}

/** Whether a sealed request is a transaction, or a command that changes keys. */
export function isWrite(request: Request): boolean {
  return request.commandId === TRANSACTION || COMMANDS[request.commandId]?.access === 'write';
}
