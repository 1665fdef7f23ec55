import { createServer } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';
import type { OrText } from '../input/checks.js';
import { type AttachedStore, connectionOf } from '../store/client.js';
import { addressToBind } from './access.js';
import { listening } from './clients.js';
import { Connection, hangUp } from './connection.js';
import type { Entry } from './entry.js';
import { Instance } from './instance.js';
import { listenOnPath, listenOnPort } from './listen.js';
import { readOptions, type ServeOptions } from './options.js';

const DRAIN_MS = 5000;
const KEEP_ALIVE_MS = 60_000;

export interface Server extends AsyncDisposable {
  /** `redis://127.0.0.1:6379`, or `unix:` and the path. It never holds the password. */
  readonly url: string;
  /** The IP address and port that were bound; undefined on a Unix socket. */
  readonly host: string | undefined;
  readonly port: number | undefined;
  readonly path: string | undefined;
  /**
   * Stops listening, answers the commands that have arrived and closes every connection, by force after five
   * seconds. The store stays open.
   */
  close(): Promise<void>;
}

/**
 * Serves `store` to Redis clients from the calling thread, which may go on using the store itself. Resolves once it
 * listens, and keeps the process alive until it is closed. Rejects if the store is closed, or an option is wrong.
 */
export function serve(store: AttachedStore, options: OrText<ServeOptions> = {}): Promise<Server> {
  return serveWatched(store, options, () => {});
}

/** The same with more commands, and `onClients` hears each new number of connections. */
export async function serveWatched(
  store: AttachedStore,
  options: OrText<ServeOptions>,
  onClients: (count: number) => void,
  moreCommands: readonly Entry[] = [],
): Promise<Server> {
  connectionOf(store);
  const settings = readOptions(options);
  const instance = new Instance(store, settings, moreCommands);
  const { connections, counters } = instance;

  const tuning = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
  const listener = createServer(tuning, (socket) => {
    // A reset or a broken pipe concerns that client alone, and 'close' follows it.
    socket.on('error', () => {});
    if (connections.size >= settings.maxConnections) {
      counters.rejectedConnections++;
      hangUp(socket, '-ERR max number of clients reached\r\n');
      return;
    }
    const connection = new Connection(socket, instance);
    counters.connections++;
    connections.add(connection);
    onClients(connections.size);
    socket.on('close', () => {
      connections.delete(connection);
      onClients(connections.size);
    });
  });

  const { path } = settings;
  let host: string | undefined;
  let url = `unix:${path}`;
  if (path) {
    await listenOnPath(listener, path);
  } else {
    host = await addressToBind(settings.host, settings.password);
    const { port, authority } = await listenOnPort(listener, host, settings.port);
    instance.port = port;
    url = `redis://${authority}`;
  }
  // From here on an error is a failed accept, as when file descriptors run out. It must not end the host process.
  listener.on('error', () => counters.rejectedConnections++);
  listening.add(instance);

  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing ??= new Promise((resolve) => {
      const deadline = setTimeout(() => {
        for (const connection of connections) connection.destroy();
      }, DRAIN_MS);
      listener.close(() => {
        clearTimeout(deadline);
        listening.delete(instance);
        resolve();
      });
      for (const connection of connections) connection.drain();
    });
    return closing;
  };
  return { url, host, port: instance.port, path, close, [Symbol.asyncDispose]: close };
}
