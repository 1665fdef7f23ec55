// Commands about the connection itself.
import type { Caller, Entry } from '../entry.js';
import { QUOTED_BYTES, wrongArity } from '../table.js';
import type { Words } from '../words.js';
import type { Writer } from '../writer.js';
import { integerAt, okUnless } from './arguments.js';
import { help } from './help.js';
import { REDIS_VERSION } from './info.js';
import { TRACKING_FORMS, trackingSubcommands } from './tracking.js';

const MAX_NAME_BYTES = 1024;
const WRONG_PASSWORD = 'WRONGPASS invalid username-password pair or user is disabled.';
const NO_PASSWORD_SET =
  'ERR AUTH <password> called without any password configured for the default user. ' +
  'Are you sure your configuration is correct?';
const HELLO_NEEDS_AUTH =
  'NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> ' +
  'option can be used to authenticate the client and select the RESP protocol version at the same time';

function nameProblem(what: string, words: Words, index: number): string | undefined {
  const name = words.text(index, MAX_NAME_BYTES + 1);
  if (/[^!-~]/.test(name)) return `ERR ${what} cannot contain spaces, newlines or special characters.`;
  return name.length > MAX_NAME_BYTES ? `ERR ${what} cannot be longer than ${MAX_NAME_BYTES} bytes.` : undefined;
}

/** There is one user, `default`. A failure leaves the session as it was. */
function logIn(session: Caller, user: string, guess: Uint8Array): boolean {
  const accepted = (session.instance.password?.matches(guess) ?? true) && user === 'default';
  session.authenticated ||= accepted;
  return accepted;
}

function auth(session: Caller, words: Words): string | undefined {
  if (words.count > 3) return 'ERR syntax error';
  if (words.count === 2 && !session.instance.password) return NO_PASSWORD_SET;
  const user = words.count === 3 ? words.text(1, QUOTED_BYTES) : 'default';
  return logIn(session, user, words.view(words.count - 1)) ? undefined : WRONG_PASSWORD;
}

/** Applies HELLO's options, all or none. */
function negotiate(session: Caller, words: Words): string | undefined {
  const protocol = words.count > 1 ? integerAt(words, 1) : session.writer.protocol;
  if (protocol === undefined) return 'ERR Protocol version is not an integer or out of range';
  if (protocol !== 2 && protocol !== 3) return 'NOPROTO unsupported protocol version';
  let { name } = session;
  let userAt = 0;
  for (let at = 2; at < words.count; at++) {
    if (words.is(at, 'auth') && at + 2 < words.count) {
      userAt = at + 1;
      at += 2;
    } else if (words.is(at, 'setname') && at + 1 < words.count) {
      const problem = nameProblem('Client names', words, ++at);
      if (problem) return problem;
      name = words.text(at, MAX_NAME_BYTES);
    } else {
      return `ERR Syntax error in HELLO option '${words.text(at, QUOTED_BYTES)}'`;
    }
  }
  if (userAt && !logIn(session, words.text(userAt, QUOTED_BYTES), words.view(userAt + 1))) return WRONG_PASSWORD;
  if (!session.authenticated) return HELLO_NEEDS_AUTH;
  session.name = name;
  session.writer.protocol = protocol;
  return undefined;
}

function greet(session: Caller, reply: Writer): void {
  const facts = {
    server: 'redis',
    version: REDIS_VERSION,
    proto: reply.protocol,
    id: session.id,
    mode: 'standalone',
    role: 'master',
    modules: [],
  };
  reply.value(facts);
}

function select(words: Words): string | undefined {
  const index = integerAt(words, 1);
  if (index === undefined) return 'ERR value is not an integer or out of range';
  if (index !== (index | 0)) return 'ERR value is out of range, value must between -2147483648 and 2147483647';
  return index === 0 ? undefined : 'ERR DB index is out of range';
}

const clientSubcommands: Entry[] = [
  { name: 'client|id', arity: 2, run: (session, _, reply) => reply.integer(session.id) },
  { name: 'client|getname', arity: 2, verbose: true, run: (session, _, reply) => reply.value(session.name || null) },
  {
    name: 'client|setname',
    arity: 3,
    run(session, words, reply) {
      const problem = nameProblem('Client names', words, 2);
      if (!problem) session.name = words.text(2, MAX_NAME_BYTES);
      okUnless(problem, reply);
    },
  },
  {
    // Checked and not kept: no command here would show it.
    name: 'client|setinfo',
    arity: 4,
    run(_, words, reply) {
      const attribute = words.text(2, QUOTED_BYTES);
      const known = words.is(2, 'lib-name') || words.is(2, 'lib-ver');
      okUnless(known ? nameProblem(attribute, words, 3) : `ERR Unrecognized option '${attribute}'`, reply);
    },
  },
  ...trackingSubcommands,
  help('client', ['ID', 'GETNAME', 'SETNAME <name>', 'SETINFO <LIB-NAME|LIB-VER> <value>', ...TRACKING_FORMS]),
];

// HELLO and RESET run alone because replies that are still due must be written in the protocol they were asked in.
export const connectionCommands: Entry[] = [
  {
    name: 'hello',
    arity: -1,
    alone: true,
    beforeAuth: true,
    run(session, words, reply) {
      const problem = negotiate(session, words);
      if (problem) reply.error(problem);
      else greet(session, reply);
    },
  },
  {
    name: 'reset',
    arity: 1,
    alone: true,
    beforeAuth: true,
    unqueued: true,
    whileSubscribed: true,
    run(session, _, reply) {
      session.reset();
      reply.status('RESET');
    },
  },
  {
    name: 'quit',
    arity: -1,
    beforeAuth: true,
    unqueued: true,
    whileSubscribed: true,
    run(session, _, reply) {
      session.quitting = true;
      reply.status('OK');
    },
  },
  {
    // Alone, so that its reply comes after the invalidations of all earlier writes. Near caches rely on that.
    name: 'ping',
    arity: -1,
    alone: true,
    whileSubscribed: true,
    run(session, words, reply) {
      if (words.count > 2) reply.error(wrongArity('ping'));
      else if (session.onlyListens) reply.value(['pong', words.count === 2 ? words.text(1, words.end(1)) : '']);
      else if (words.count === 2) reply.bulk(words.bytes, words.start(1), words.end(1));
      else reply.status('PONG');
    },
  },
  { name: 'auth', arity: -2, beforeAuth: true, run: (session, words, reply) => okUnless(auth(session, words), reply) },
  { name: 'echo', arity: 2, run: (_, words, reply) => reply.bulk(words.bytes, words.start(1), words.end(1)) },
  { name: 'select', arity: 2, run: (_, words, reply) => okUnless(select(words), reply) },
  { name: 'client', arity: -2, subcommands: clientSubcommands },
];
