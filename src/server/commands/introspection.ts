// COMMAND, from the same records that dispatch uses.

import { Glob } from '../../commands/glob.js';
import { keyStep } from '../../commands/key-positions.js';
import { Refusal } from '../../memory/refusal.js';
import type { Catalog, Entry } from '../entry.js';
import { MAX_VERBOSE_WORDS } from '../queue.js';
import { findSubcommand, fitsArity } from '../table.js';
import type { Words } from '../words.js';
import type { Value, Writer } from '../writer.js';
import { help } from './help.js';

const FLAGS = { read: 'readonly', write: 'write', admin: 'admin' };

/** The first key's position, the last's (-1 for the last word) and the step between them. */
function keyRange({ name, stored }: Entry): [number, number, number] {
  if (name === 'watch') return [1, -1, 1];
  if (!stored || stored.keys === 'none') return [0, 0, 0];
  const { keys, nameWords } = stored;
  return [nameWords, keys === 'first' ? nameWords : keys === 'two' ? nameWords + 1 : -1, keyStep(keys)];
}

function describe(entry: Entry): Value {
  const { name, arity, stored, subcommands = [] } = entry;
  const flags = new Set(stored ? [FLAGS[stored.access]] : entry.beforeAuth ? ['no_auth'] : []);
  const categories = new Set(stored ? [`@${stored.access}`] : []);
  const none = new Set<string>();
  return [name, arity, flags, ...keyRange(entry), categories, none, none, subcommands.map(describe)];
}

/** Only what redis-cli needs in order to complete a command's name. */
function document({ name, stored, subcommands }: Entry): Value {
  const summary = `${name.replace('|', ' ').toUpperCase()}, as in Redis 8.`;
  return { summary, group: stored ? 'generic' : 'server', ...(subcommands && { subcommands: documents(subcommands) }) };
}

const documents = (entries: Entry[]): Value =>
  Object.fromEntries(entries.map((entry) => [entry.name, document(entry)]));

const withSubcommands = (entry: Entry): Entry[] => [entry, ...(entry.subcommands ?? [])];

/** A subcommand that tells of the commands named from the third word on, or of all of them if none is. */
function telling(name: string, tell: (entries: (Entry | undefined)[]) => Value): Entry {
  return {
    name,
    arity: -2,
    verbose: true,
    run({ instance: { table } }, words, reply) {
      if (words.count > MAX_VERBOSE_WORDS) {
        reply.error(`ERR too many command names (the limit is ${MAX_VERBOSE_WORDS - 2})`);
        return;
      }
      const everything = table.entries.flatMap(withSubcommands);
      const named = Array.from({ length: words.count - 2 }, (_, i) =>
        everything.find(({ name }) => words.is(i + 2, name)),
      );
      reply.value(tell(words.count === 2 ? table.entries : named));
    },
  };
}

function list(table: Catalog, words: Words, reply: Writer): void {
  const filtered = words.count === 5 && words.is(2, 'filterby') && words.is(3, 'pattern');
  if (!filtered && words.count > 2) {
    reply.error('ERR syntax error');
    return;
  }
  const glob = new Glob(filtered ? words.view(4).map(toLowerCase) : Buffer.from('*'));
  const names = table.entries.flatMap(withSubcommands).map(({ name }) => name);
  try {
    reply.value(names.filter((name) => glob.matches(Buffer.from(name), 0, name.length)));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    reply.error(error.message);
  }
}

const toLowerCase = (byte: number): number => (byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte);

function getKeys(table: Catalog, words: Words, reply: Writer): void {
  const command = table.find(words, 2);
  const entry = command?.subcommands && words.count > 3 ? findSubcommand(command, words, 3) : command;
  const [first, last, step] = entry ? keyRange(entry) : [];
  if (!entry) {
    reply.error('ERR Invalid command specified');
  } else if (!first || !last || !step) {
    reply.error('ERR The command has no key arguments');
  } else if (!fitsArity(entry, words.count - 2)) {
    reply.error('ERR Invalid number of arguments specified for command');
  } else {
    const end = last < 0 ? words.count : last + 3;
    reply.array(Math.ceil((end - first - 2) / step));
    for (let at = first + 2; at < end; at += step) reply.bulk(words.bytes, words.start(at), words.end(at));
  }
}

const subcommands: Entry[] = [
  { name: 'command|count', arity: 2, run: ({ instance }, _, reply) => reply.integer(instance.table.entries.length) },
  {
    name: 'command|list',
    arity: -2,
    verbose: true,
    run: ({ instance }, words, reply) => list(instance.table, words, reply),
  },
  { name: 'command|getkeys', arity: -3, run: ({ instance }, words, reply) => getKeys(instance.table, words, reply) },
  telling('command|info', (entries) => entries.map((entry) => (entry ? describe(entry) : null))),
  telling('command|docs', (entries) => documents([...new Set(entries)].filter((entry) => entry !== undefined))),
  help('command', [
    'COUNT',
    'INFO [<name> ...]',
    'DOCS [<name> ...]',
    'LIST [FILTERBY PATTERN <pattern>]',
    'GETKEYS <command>',
  ]),
];

export const introspectionCommands: Entry[] = [
  {
    name: 'command',
    arity: -1,
    subcommands,
    verbose: true,
    run: ({ instance }, _, reply) => reply.value(instance.table.entries.map(describe)),
  },
];
