// What a near cache needs of client tracking, whichever client speaks to the server.
import type { Call } from '../call.js';
import type { Wire } from '../replies.js';
import type { Session } from './board.js';

export interface TrackerEvents {
  /** These keys have changed, or with null, any may have. */
  changed(keys: Buffer[] | null): void;
  /** A session has ended, so changes go unheard. */
  lost(): void;
}

/** How long a reply stays true if nobody writes. A server reports an expiry only when it gets round to the removal. */
export interface Lifetime {
  /** For how many milliseconds, from when the read was sent, its reply holds. Zero if that is not known. */
  of(wire: Wire): Promise<number> | number;
}

/** A connection whose server reports the changes of what it reads. */
export interface TrackedLine {
  readonly session: Session;
  /** Call just before a read of one key is sent on this connection. The key is tracked from here on. */
  ask(read: Call): Lifetime;
}

export interface Reports {
  /** The connection that a read of this key takes now, if that is tracked. */
  lineOf(key: Buffer): TrackedLine | undefined;
  /** Ends every session. */
  stop(): void;
}
