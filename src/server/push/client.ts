import type { Mailbox } from './mailbox.js';

/** What a client asked for with CLIENT TRACKING ON. */
export interface TrackingMode {
  /** Which keys: all that it reads, those that it opts in or does not opt out of, or all under `prefixes`. */
  keys: 'read' | 'optin' | 'optout' | 'bcast';
  prefixes: string[];
  /** The id of the client that is told in its place, or 0. */
  redirect: number;
  redirectBroken: boolean;
  noLoop: boolean;
  /** CLIENT CACHING has made an exception of the next command or transaction. */
  excepted: boolean;
  /** With `redirect`: the keys that it has read in the batch that is under way. */
  readonly reads: { readonly hash: number; readonly name: string }[];
}

/** The names of a client's channels and patterns, with a character for each byte. */
export class Subscriptions {
  readonly channels = new Set<string>();
  readonly patterns = new Set<string>();
  bytes = 0;

  get count(): number {
    return this.channels.size + this.patterns.size;
  }
}

/** A client, as tracking and publishing see it. */
export interface Recipient {
  readonly id: number;
  readonly mailbox: Mailbox;
  readonly subscriptions: Subscriptions;
  tracking: TrackingMode | undefined;
}
