import { randomBytes } from 'node:crypto';
import { setImmediate } from 'node:timers';
import { type AttachedStore, connectionOf } from '../store/client.js';
import { Password } from './access.js';
import { connectionCommands } from './commands/connection.js';
import { infoCommands } from './commands/info.js';
import { introspectionCommands } from './commands/introspection.js';
import { leaseCommands } from './commands/leases.js';
import { pubsubCommands } from './commands/pubsub.js';
import { transactionCommands } from './commands/transaction.js';
import type { Entry, ServerState } from './entry.js';
import { storeEntries } from './gateway.js';
import { Lookahead } from './lookahead.js';
import type { Settings } from './options.js';
import { Channels } from './push/channels.js';
import type { Recipient } from './push/client.js';
import { Tracking } from './push/tracking.js';
import { Table } from './table.js';

/** With up to this many connections, a reply goes out as soon as it is made. */
const FEW_CONNECTIONS = 16;

/** What the server needs from each of its connections. */
export interface OpenConnection {
  /** At the output limit, so that its commands wait. */
  readonly stalled: boolean;
  /** Answers the commands that have arrived, then closes. */
  drain(): void;
  destroy(): void;
}

/** What the connections of one server share. */
export class Instance implements ServerState {
  readonly table: Table;
  readonly lookahead = new Lookahead(this);
  readonly password: Password | undefined;
  readonly connections = new Set<OpenConnection>();
  readonly sessions = new Map<number, Recipient>();
  readonly tracking: Tracking;
  readonly channels = new Channels();
  readonly runId = randomBytes(20).toString('hex');
  readonly startMs = performance.now();
  readonly counters = {
    connections: 0,
    rejectedConnections: 0,
    commands: 0,
    protocolErrors: 0,
    outputDisconnections: 0,
  };
  port: number | undefined;
  lastClientId = 0;
  private sleepers: (() => void)[] = [];

  constructor(
    readonly store: AttachedStore,
    readonly settings: Settings,
    moreCommands: readonly Entry[] = [],
  ) {
    this.password = settings.password === undefined ? undefined : new Password(settings.password);
    this.tracking = new Tracking(connectionOf(store).handle.buffers.shards, this.sessions, settings.maxTrackingBytes);
    this.table = new Table([
      ...storeEntries(),
      ...connectionCommands,
      ...transactionCommands,
      ...pubsubCommands,
      ...introspectionCommands,
      ...infoCommands,
      ...leaseCommands,
      ...moreCommands,
    ]);
  }

  get hasCrowd(): boolean {
    return this.connections.size > FEW_CONNECTIONS;
  }

  /** Calls `wake` once this turn of the event loop has read every socket. */
  wakeAfterReading(wake: () => void): void {
    if (this.sleepers.push(wake) === 1) setImmediate(this.wakeSleepers);
  }

  private readonly wakeSleepers = (): void => {
    const { sleepers } = this;
    this.sleepers = [];
    for (const wake of sleepers) wake();
  };

  /** The server's part of CONFIG RESETSTAT. */
  resetCounters(): void {
    for (const name of Object.keys(this.counters) as (keyof Instance['counters'])[]) this.counters[name] = 0;
  }
}
