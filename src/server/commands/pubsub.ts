// SUBSCRIBE, PSUBSCRIBE, their opposites, PUBLISH and PUBSUB.
import { Glob } from '../../commands/glob.js';
import { Refusal } from '../../memory/refusal.js';
import type { Caller, Entry } from '../entry.js';
import { type Kind, SUBSCRIPTION_BYTES } from '../push/channels.js';
import { QUOTED_BYTES } from '../table.js';
import type { Words } from '../words.js';
import type { Writer } from '../writer.js';
import { help } from './help.js';

const MAX_SUBSCRIBED_BYTES = 32 * 2 ** 20;
const TOO_MANY =
  `ERR too many subscriptions (the limit is ${MAX_SUBSCRIBED_BYTES} bytes for a client, ` +
  `and each counts ${SUBSCRIPTION_BYTES} more than its name)`;

const namesFrom = (words: Words, first: number): string[] =>
  Array.from({ length: words.count - first }, (_, i) => words.text(first + i, Number.POSITIVE_INFINITY));

function confirm(session: Caller, command: string, name: string | null, reply: Writer): void {
  reply.push(3);
  reply.text(command);
  reply.value(name);
  reply.integer(session.subscriptions.count);
}

function subscribing(command: string, kind: Kind): Entry {
  return {
    name: command,
    arity: -2,
    alone: true,
    whileSubscribed: true,
    run(session, words, reply) {
      const { subscriptions, instance } = session;
      const names = namesFrom(words, 1);
      let { bytes } = subscriptions;
      for (const name of names) if (!subscriptions[kind].has(name)) bytes += SUBSCRIPTION_BYTES + name.length;
      if (bytes > MAX_SUBSCRIBED_BYTES) {
        reply.error(TOO_MANY);
        return;
      }
      for (const name of names) {
        instance.channels.subscribe(session, kind, name);
        confirm(session, command, name, reply);
      }
    },
  };
}

function unsubscribing(command: string, kind: Kind): Entry {
  return {
    name: command,
    arity: -1,
    alone: true,
    whileSubscribed: true,
    run(session, words, reply) {
      const names = words.count > 1 ? namesFrom(words, 1) : [...session.subscriptions[kind]];
      if (names.length === 0) confirm(session, command, null, reply);
      for (const name of names) {
        session.instance.channels.unsubscribe(session, kind, name);
        confirm(session, command, name, reply);
      }
    },
  };
}

function listChannels({ instance }: Caller, words: Words, reply: Writer): void {
  if (words.count > 3) {
    const subcommand = words.text(1, QUOTED_BYTES);
    reply.error(`ERR unknown subcommand or wrong number of arguments for '${subcommand}'. Try PUBSUB HELP.`);
    return;
  }
  const glob = words.count === 3 ? new Glob(words.view(2)) : undefined;
  const names = [...instance.channels.channels.keys()];
  try {
    reply.value(names.filter((name) => glob?.matches(Buffer.from(name, 'latin1'), 0, name.length) ?? true));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    reply.error(error.message);
  }
}

const subcommands: Entry[] = [
  { name: 'pubsub|channels', arity: -2, verbose: true, run: listChannels },
  { name: 'pubsub|numpat', arity: 2, run: ({ instance }, _, reply) => reply.integer(instance.channels.patterns.size) },
  {
    name: 'pubsub|numsub',
    arity: -2,
    run({ instance: { channels } }, words, reply) {
      reply.value(namesFrom(words, 2).flatMap((name) => [name, channels.channels.get(name)?.clients.size ?? 0]));
    },
  },
  help('pubsub', ['CHANNELS [<pattern>]', 'NUMSUB [<channel> ...]', 'NUMPAT']),
];

export const pubsubCommands: Entry[] = [
  subscribing('subscribe', 'channels'),
  subscribing('psubscribe', 'patterns'),
  unsubscribing('unsubscribe', 'channels'),
  unsubscribing('punsubscribe', 'patterns'),
  {
    // Alone, so that whoever gets the message finds the writes that were sent before it.
    name: 'publish',
    arity: 3,
    alone: true,
    run: ({ instance }, words, reply) => reply.integer(instance.channels.publish(words)),
  },
  { name: 'pubsub', arity: -2, subcommands },
];
