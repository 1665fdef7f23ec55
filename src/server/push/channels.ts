// Publish and subscribe. Names have a character for each byte.
import { Glob } from '../../commands/glob.js';
import { Refusal } from '../../memory/refusal.js';
import type { Words } from '../words.js';
import type { Recipient } from './client.js';

export type Kind = 'channels' | 'patterns';

/** About what the heap takes for a subscription besides its name. */
export const SUBSCRIPTION_BYTES = 256;

interface Audience {
  readonly clients: Set<Recipient>;
  readonly glob: Glob | undefined;
}

export class Channels {
  readonly channels = new Map<string, Audience>();
  readonly patterns = new Map<string, Audience>();

  subscribe(client: Recipient, kind: Kind, name: string): void {
    const { subscriptions } = client;
    if (subscriptions[kind].has(name)) return;
    subscriptions[kind].add(name);
    subscriptions.bytes += SUBSCRIPTION_BYTES + name.length;
    const audience = this[kind].get(name);
    if (audience !== undefined) {
      audience.clients.add(client);
    } else {
      const glob = kind === 'patterns' ? new Glob(Buffer.from(name, 'latin1')) : undefined;
      this[kind].set(name, { clients: new Set([client]), glob });
    }
  }

  unsubscribe(client: Recipient, kind: Kind, name: string): void {
    const { subscriptions } = client;
    if (!subscriptions[kind].delete(name)) return;
    subscriptions.bytes -= SUBSCRIPTION_BYTES + name.length;
    const { clients } = this[kind].get(name) as Audience;
    clients.delete(client);
    if (clients.size === 0) this[kind].delete(name);
  }

  leave(client: Recipient): void {
    for (const kind of ['channels', 'patterns'] as const) {
      for (const name of client.subscriptions[kind]) this.unsubscribe(client, kind, name);
    }
  }

  /** Sends word 2 to the subscribers of word 1, and returns how many subscriptions matched. */
  publish(words: Words): number {
    const length = words.end(1) - words.start(1);
    let receivers = send(this.channels.get(words.text(1, length))?.clients, undefined, words);
    for (const [pattern, { clients, glob }] of this.patterns) {
      try {
        if (glob?.matches(words.bytes, words.start(1), length)) receivers += send(clients, pattern, words);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        // The pattern takes too long. Its subscribers may have missed a message, and must not think otherwise.
        for (const client of clients) client.mailbox.drop();
      }
    }
    return receivers;
  }
}

function send(clients: Set<Recipient> | undefined, pattern: string | undefined, words: Words): number {
  if (clients === undefined) return 0;
  for (const { mailbox } of clients) {
    const push = mailbox.open(pattern === undefined ? 3 : 4);
    push.text(pattern === undefined ? 'message' : 'pmessage');
    if (pattern !== undefined) push.text(pattern);
    push.bulk(words.bytes, words.start(1), words.end(1));
    push.bulk(words.bytes, words.start(2), words.end(2));
  }
  return clients.size;
}
