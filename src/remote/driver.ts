// Loads ioredis, and opens a connection to one server or to the Cluster that it belongs to.
import { isIP } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';
import type { Cluster, Command, Redis, RedisOptions } from 'ioredis';
import { connectError, isRefusal } from './errors.js';
import type { Endpoint } from './options.js';
import { dropTimedOut, keepNumbersInDuplicates, nameLoneNode, unrefTimeouts } from './workarounds.js';

export interface Driver {
  readonly Redis: typeof Redis;
  readonly Cluster: typeof Cluster;
  readonly Command: typeof Command;
}

const SLOTS_REFRESH_MS = 2000;
/** Then the node is forgotten, and once all are, the URL's host is looked up again. */
const NODE_ATTEMPTS = 30;

export const ignore = (): void => {};

const retryDelayMs = (attempt: number): number => Math.min(attempt * 50, 500);

/** The name is a parameter so that no bundler looks for the package, which most users do not have. */
function importAtRunTime(name: string): Promise<{ default: Driver }> {
  return import(/* webpackIgnore: true */ /* @vite-ignore */ name);
}

/** Rejects with an error that says what to install, if ioredis is absent. */
export async function loadDriver(): Promise<Driver> {
  try {
    return (await importAtRunTime('ioredis')).default;
  } catch (cause) {
    if (!String((cause as { code?: unknown }).code).endsWith('MODULE_NOT_FOUND')) throw cause;
    const message = 'connecting to a server needs the package ioredis, which is not installed: npm install ioredis';
    throw Object.assign(new Error(message, { cause }), { code: 'IOREDIS_MISSING' });
  }
}

function nodeOptions({ address, username, password, tls, timeoutMs }: Endpoint) {
  const servername = 'host' in address && !isIP(address.host) ? address.host : undefined;
  return {
    username,
    password,
    // A Cluster names its nodes by address, but their certificates carry the URL's host.
    tls: tls && { servername, ...tls },
    lazyConnect: true,
    // ioredis drops RESP3's invalidation pushes, and delivers RESP2's messages.
    protocol: 2,
    // Integers come as text, so that none is rounded.
    stringNumbers: true,
    // A command that got no reply may have run. Sending it again could apply an increment twice.
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    // A handoff would replace the socket, and its tracking, with no event.
    maintNotifications: 'disabled',
    connectTimeout: timeoutMs,
    commandTimeout: timeoutMs,
    // Closing waits for the calls first, so there is nothing left to linger for.
    disconnectTimeout: 0,
  } satisfies RedisOptions;
}

/** Connects, or disconnects for good and rejects with the first cause. ioredis itself would try for ever. */
export async function establish(client: Redis | Cluster, timeoutMs: number): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`it was not ready within ${timeoutMs} ms`)), timeoutMs);
      // The listener stays: without one, ioredis prints every later error. Users hear of those through their calls.
      client.on('error', reject);
      client.connect().then(resolve, reject);
    });
  } catch (error) {
    client.disconnect();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

async function isClusterNode(server: Redis): Promise<boolean> {
  try {
    const facts = (await server.call('HELLO', '2')) as unknown[];
    return facts[facts.indexOf('mode') + 1] === 'cluster';
  } catch (error) {
    if (!isRefusal(error)) throw error;
    // Servers before Redis 6, and some proxies, have no HELLO.
    return /^cluster_enabled:1/m.test(await server.info());
  }
}

/** Gives a connected client: a Cluster if the server says that it is part of one. */
export async function openClient(driver: Driver, endpoint: Endpoint): Promise<Redis | Cluster> {
  const { address, database, timeoutMs } = endpoint;
  const redisOptions = nodeOptions(endpoint);
  const server = new driver.Redis({ ...redisOptions, ...address, db: database, retryStrategy: retryDelayMs });
  unrefTimeouts(server);
  dropTimedOut(server);
  server.on('error', (error: { command?: { name: string } }) => {
    // ioredis would carry on in database 0.
    if (error.command?.name === 'select') server.stream.destroy();
  });
  try {
    await establish(server, timeoutMs);
    if (!(await isClusterNode(server))) return server;
    server.disconnect();
    if ('path' in address) throw new Error('a Cluster cannot be reached through a Unix socket');
    // Redis has refused SELECT by now, but Valkey may allow it, and ioredis's Cluster would use database 0.
    if (database !== 0) throw new Error('only database 0 of a Cluster can be used');
    const cluster = new driver.Cluster([address], {
      redisOptions,
      lazyConnect: true,
      // Zero stops ioredis from sending a command again after its connection closed.
      retryDelayOnFailover: 0,
      // Nor after CLUSTERDOWN: that would come after later commands, and hide the cause.
      retryDelayOnClusterDown: 0,
      slotsRefreshInterval: SLOTS_REFRESH_MS,
      slotsRefreshTimeout: timeoutMs,
      clusterNodeRetryStrategy: (attempt) => (attempt > NODE_ATTEMPTS ? null : retryDelayMs(attempt)),
    });
    for (const mend of [keepNumbersInDuplicates, nameLoneNode, unrefTimeouts, dropTimedOut]) cluster.on('+node', mend);
    await establish(cluster, timeoutMs);
    return cluster;
  } catch (error) {
    server.disconnect();
    throw connectError(endpoint.name, error as Error);
  }
}
