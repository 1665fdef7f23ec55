// CLIENT TRACKING, and the subcommands that go with it.
import type { Caller, Entry } from '../entry.js';
import type { TrackingMode } from '../push/client.js';
import { QUOTED_BYTES } from '../table.js';
import type { Words } from '../words.js';
import type { Value } from '../writer.js';
import { integerAt, okUnless } from './arguments.js';

const MAX_PREFIXES = 256;
const MAX_PREFIX_BYTES = 1024;
const SYNTAX = 'ERR syntax error';
const FLAGS = ['bcast', 'optin', 'optout', 'noloop'] as const;

interface Options {
  readonly flags: Set<(typeof FLAGS)[number]>;
  readonly prefixes: string[];
  redirect: number;
}

const switching = (what: string): string =>
  `ERR You can't switch ${what} before disabling tracking for this client, and then re-enabling it with a different mode.`;

/** The options after ON or OFF, or what is wrong with them. */
function readOptions(session: Caller, words: Words): Options | string {
  const options: Options = { flags: new Set(), prefixes: [], redirect: 0 };
  for (let at = 3; at < words.count; at++) {
    const flag = FLAGS.find((name) => words.is(at, name));
    if (flag) {
      options.flags.add(flag);
    } else if (words.is(at, 'prefix') && at + 1 < words.count) {
      options.prefixes.push(words.text(++at, MAX_PREFIX_BYTES + 1));
    } else if (words.is(at, 'redirect') && at + 1 < words.count) {
      if (options.redirect !== 0) return 'ERR A client can only redirect to a single other client';
      const id = integerAt(words, ++at);
      if (id === undefined) return 'ERR value is not an integer or out of range';
      if (!session.instance.sessions.has(id)) return 'ERR The client ID you want redirect to does not exist';
      options.redirect = id;
    } else {
      return SYNTAX;
    }
  }
  return options;
}

function conflictOf({ flags, prefixes }: Options, current: TrackingMode | undefined): string | undefined {
  const [bcast, optIn, optOut] = FLAGS.map((flag) => flags.has(flag));
  if (!bcast && prefixes.length > 0) return 'ERR PREFIX option requires BCAST mode to be enabled';
  if (current && (current.keys === 'bcast') !== bcast) return switching('BCAST mode on/off');
  if (bcast && (optIn || optOut)) return 'ERR OPTIN and OPTOUT are not compatible with BCAST';
  if (optIn && optOut) return "ERR You can't specify both OPTIN mode and OPTOUT mode";
  if ((optIn && current?.keys === 'optout') || (optOut && current?.keys === 'optin')) {
    return switching('OPTIN/OPTOUT mode');
  }
  return prefixProblem(prefixes, current?.prefixes ?? []);
}

function prefixProblem(added: string[], existing: string[]): string | undefined {
  if (added.length + existing.length > MAX_PREFIXES || added.some(({ length }) => length > MAX_PREFIX_BYTES)) {
    return `ERR a client can track at most ${MAX_PREFIXES} prefixes, of at most ${MAX_PREFIX_BYTES} bytes each`;
  }
  for (const [index, prefix] of added.entries()) {
    const overlaps = (other: string): boolean => other.startsWith(prefix) || prefix.startsWith(other);
    const old = existing.find(overlaps);
    const other = old ?? added.slice(index + 1).find(overlaps);
    if (other === undefined) continue;
    const [first, second] = [prefix, other].map((name) => name.slice(0, QUOTED_BYTES));
    const whose = old === undefined ? 'another provided' : 'an existing';
    return `ERR Prefix '${first}' overlaps with ${whose} prefix '${second}'. Prefixes for a single client must not overlap.`;
  }
  return undefined;
}

function switchTracking(session: Caller, words: Words): string | undefined {
  const { tracking } = session.instance;
  const options = readOptions(session, words);
  if (typeof options === 'string') return options;
  if (words.is(2, 'off')) {
    tracking.stop(session);
    return undefined;
  }
  const problem = words.is(2, 'on') ? conflictOf(options, session.tracking) : SYNTAX;
  if (problem) return problem;
  const { flags, prefixes, redirect } = options;
  const keys = (['bcast', 'optin', 'optout'] as const).find((flag) => flags.has(flag)) ?? 'read';
  if (keys === 'bcast' && prefixes.length === 0) prefixes.push('');
  tracking.start(session, {
    keys,
    prefixes: [...new Set([...(session.tracking?.prefixes ?? []), ...prefixes])].sort(),
    redirect,
    redirectBroken: false,
    noLoop: flags.has('noloop'),
    excepted: session.tracking?.keys === keys && session.tracking.excepted,
    reads: session.tracking?.reads ?? [],
  });
  return undefined;
}

function makeException({ tracking }: Caller, words: Words): string | undefined {
  if (!tracking) {
    return 'ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled';
  }
  if (!words.is(2, 'yes') && !words.is(2, 'no')) return SYNTAX;
  const [answer, mode] = words.is(2, 'yes') ? ['YES', 'optin'] : ['NO', 'optout'];
  if (tracking.keys !== mode) {
    return `ERR CLIENT CACHING ${answer} is only valid when tracking is enabled in ${mode.toUpperCase()} mode.`;
  }
  tracking.excepted = true;
  return undefined;
}

function describe(mode: TrackingMode | undefined): Value[] {
  if (!mode) return ['off'];
  const exception = mode.keys === 'optin' ? 'caching-yes' : 'caching-no';
  return [
    'on',
    mode.keys !== 'read' && mode.keys,
    mode.excepted && exception,
    mode.noLoop && 'noloop',
    mode.redirectBroken && 'broken_redirect',
  ].filter((flag) => flag !== false);
}

export const TRACKING_FORMS = [
  'TRACKING <ON|OFF> [REDIRECT <id>] [BCAST] [PREFIX <prefix> ...] [OPTIN] [OPTOUT] [NOLOOP]',
  'CACHING <YES|NO>',
  'GETREDIR',
  'TRACKINGINFO',
];

export const trackingSubcommands: Entry[] = [
  {
    // A transaction's reads run before the server's own commands, so they would go untracked.
    name: 'client|tracking',
    arity: -3,
    alone: true,
    outsideTransaction: true,
    run: (session, words, reply) => okUnless(switchTracking(session, words), reply),
  },
  { name: 'client|caching', arity: 3, run: (session, words, reply) => okUnless(makeException(session, words), reply) },
  { name: 'client|getredir', arity: 2, run: ({ tracking }, _, reply) => reply.integer(tracking?.redirect ?? -1) },
  {
    name: 'client|trackinginfo',
    arity: 2,
    verbose: true,
    run({ tracking }, _, reply) {
      const flags = describe(tracking);
      reply.map(3);
      reply.text('flags');
      reply.set(flags.length);
      for (const item of [...flags, 'redirect', tracking?.redirect ?? -1, 'prefixes', tracking?.prefixes ?? []]) {
        reply.value(item);
      }
    },
  },
];
