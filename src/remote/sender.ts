import type { Call } from './call.js';
import type { Wire } from './replies.js';

/** Carries a remote store's calls: through ioredis for `connect`, and through our own client for `share`. */
export interface Sender {
  /** Set for Redis Cluster, where a transaction must keep to one slot. */
  readonly cluster?: object | undefined;
  /** Sends any call to wherever it belongs. It has its place in line when this returns. */
  send(call: Call): Promise<Wire>;
  /** Runs calls in MULTI. A call that failed by itself has an Error for its reply. */
  transact(calls: readonly Call[]): Promise<Wire[]>;
  /** Throws if a call would have to wait for a connection. Absent where calls never do. */
  checkConnected?(): void;
  close(): void;
}
