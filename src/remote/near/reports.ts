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

/** A connection whose server reports the changes of what it reads. */
export interface TrackedLine {
  readonly session: Session;
  readonly inCluster: boolean;
  /** Sends a call on this very connection, at once. */
  send(call: Call): Promise<Wire>;
}

export interface Reports {
  /** The connection that a read of this key takes now, if that is tracked. */
  lineOf(key: Buffer): TrackedLine | undefined;
  /** Ends every session. */
  stop(): void;
}
