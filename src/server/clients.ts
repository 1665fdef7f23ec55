// Figures about a server's clients, for INFO and for monitoring.
import type { ServerState } from './entry.js';

export interface ClientFigures {
  connected: number;
  tracking: number;
  subscribed: number;
  trackedKeys: number;
  /** For reading too slowly. */
  dropped: number;
}

/** The servers that listen on this thread. */
export const listening = new Set<ServerState>();

export function clientFigures(servers: readonly ServerState[]): ClientFigures {
  const sum = (figure: (server: ServerState) => number): number =>
    servers.reduce((total, server) => total + figure(server), 0);
  return {
    connected: sum(({ connections }) => connections.size),
    tracking: sum(({ tracking }) => tracking.clients.size),
    subscribed: sum(({ sessions }) => [...sessions.values()].filter(({ subscriptions }) => subscriptions.count).length),
    trackedKeys: sum(({ tracking }) => tracking.keys.count),
    dropped: sum(({ counters }) => counters.outputDisconnections),
  };
}

/** Undefined if this thread does not serve `store`. */
export function clientsOf(store: object): ClientFigures | undefined {
  const servers = [...listening].filter((server) => server.store === store);
  return servers.length > 0 ? clientFigures(servers) : undefined;
}
