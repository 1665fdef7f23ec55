import type { Keyspace } from '../../keyspace/keyspace.js';
import { EVICTION_POLICIES, type Settings } from '../../keyspace/settings.js';
import type { Refusal } from '../../memory/refusal.js';
import { command } from '../command.js';
import { quoting, SYNTAX } from '../errors.js';
import { Glob } from '../glob.js';
import { MAX_INT64 } from '../integers.js';
import { MAP } from '../reply.js';

type Change = (settings: Settings) => void;

interface Parameter {
  /** Its name, then any alias. */
  readonly names: readonly string[];
  get(keyspace: Keyspace): string | number;
  /** The change that a text asks for, or why it is wrong. Absent if the parameter is fixed at the start. */
  parse?(text: string): Change | string;
}

const UNITS: Record<string, number> = { '': 1, b: 1, k: 1e3, kb: 2 ** 10, m: 1e6, mb: 2 ** 20, g: 1e9, gb: 2 ** 30 };

/** Reads a size as Redis's configuration spells it: `100`, `64kb`, `1g`. */
function parseMemory(text: string): bigint | undefined {
  const [, digits, unit] = /^(\d{0,127})([kmg]?b?)(?:\0|$)/.exec(text.toLowerCase()) ?? [];
  return digits === undefined ? undefined : BigInt(digits) * BigInt(UNITS[unit]);
}

const OUT_OF_RANGE = `argument must be between 0 and ${MAX_INT64} inclusive`;

function setFailed(name: string, reason: string): Refusal {
  return quoting(`ERR CONFIG SET failed (possibly related to argument '${name}') - ${reason}`);
}

const PARAMETERS: readonly Parameter[] = [
  {
    names: ['hash-max-listpack-entries', 'hash-max-ziplist-entries'],
    get: ({ settings }) => settings.maxListpackEntries,
    parse(text) {
      const fits = /^(0|-?[1-9]\d{0,18})$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
      if (!fits) return "argument couldn't be parsed into an integer";
      if (Number(text) < 0) return OUT_OF_RANGE;
      return (settings) => {
        settings.maxListpackEntries = Number(text);
      };
    },
  },
  {
    names: ['hash-max-listpack-value', 'hash-max-ziplist-value'],
    get: ({ settings }) => settings.maxListpackValue,
    parse(text) {
      const bytes = parseMemory(text);
      if (bytes === undefined) return 'argument must be a memory value';
      if (bytes > MAX_INT64) return OUT_OF_RANGE;
      return (settings) => {
        settings.maxListpackValue = Number(bytes);
      };
    },
  },
  {
    names: ['activerehashing'],
    get: ({ settings }) => (settings.activeRehashing ? 'yes' : 'no'),
    parse(text) {
      if (!/^(yes|no)$/i.test(text)) return "argument must be 'yes' or 'no'";
      return (settings) => {
        settings.activeRehashing = text.toLowerCase() === 'yes';
      };
    },
  },
  {
    names: ['maxmemory-policy'],
    get: ({ settings }) => settings.eviction,
    parse(text) {
      const policy = EVICTION_POLICIES.find((name) => name === text.toLowerCase());
      if (policy === undefined) return `argument(s) must be one of the following: ${EVICTION_POLICIES.join(', ')}`;
      return (settings) => {
        settings.eviction = policy;
      };
    },
  },
  { names: ['maxmemory'], get: ({ memory }) => memory.buffers.maxBytes * memory.buffers.shardCount },
  { names: ['databases'], get: () => 1 },
  { names: ['appendonly'], get: () => 'no' },
  { names: ['save'], get: () => '' },
];

const NAMES = PARAMETERS.flatMap((parameter) =>
  parameter.names.map((name) => ({ parameter, name: Buffer.from(name) })),
);

export const config_get = command({
  arity: -3,
  syntax: 'pattern ...',
  access: 'admin',
  keys: 'none',
  shard: () => 0,
  run(keyspace, args, reply) {
    const asked = NAMES.map(() => false);
    for (let i = 0; i < args.count; i++) {
      const glob = new Glob(Buffer.from(args.text(i).toLowerCase()));
      NAMES.forEach(({ name }, at) => {
        asked[at] ||= glob.matches(name, 0, name.length);
      });
    }
    const found = NAMES.filter((_, at) => asked[at]);
    reply.aggregate(MAP, found.length);
    for (const { parameter, name } of found) {
      reply.bulk(name);
      reply.text(String(parameter.get(keyspace)));
    }
  },
});

export const config_set = command({
  arity: -4,
  syntax: 'name value ...',
  access: 'admin',
  keys: 'none',
  merge: 'first',
  run(keyspace, args, reply) {
    if ((args.count & 1) === 1) throw SYNTAX;
    // Every name is checked before any value, and every value before any change.
    const named = new Map<string, NonNullable<Parameter['parse']>>();
    for (let at = 0; at < args.count; at += 2) {
      const name = args.excerpt(at);
      const parameter = PARAMETERS.find(({ names }) => names.includes(name.toLowerCase()));
      if (!parameter) throw quoting(`ERR Unknown option or number of arguments for CONFIG SET - '${name}'`);
      if (!parameter.parse) throw setFailed(name, "can't set immutable config");
      if (named.has(name.toLowerCase())) throw setFailed(name, 'duplicate parameter');
      named.set(name.toLowerCase(), parameter.parse);
    }
    const changes = [...named].map(([name, parse], pair) => {
      const change = parse(args.text(2 * pair + 1));
      if (typeof change === 'string') throw setFailed(name, change);
      return change;
    });
    for (const change of changes) change(keyspace.settings);
    reply.ok();
  },
});

export const config_resetstat = command({
  arity: 2,
  access: 'admin',
  keys: 'none',
  merge: 'first',
  run(_keyspace, _args, reply, host) {
    host.resetStats();
    reply.ok();
  },
});
