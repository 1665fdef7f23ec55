import type { OrText } from '../input/checks.js';
import type { AsyncStore, AttachedStore } from '../store/client.js';
import { Backend } from './backend.js';
import { LeaseKeys } from './cache/lease-keys.js';
import { KeyLeases } from './cache/redis.js';
import { PROBE } from './cache/served.js';
import { type Driver, loadDriver, openClient } from './driver.js';
import { connectError, isRefusal } from './errors.js';
import { NearCache } from './near/cache.js';
import { Entries } from './near/entries.js';
import { Tracking } from './near/tracking.js';
import { type ConnectOptions, type Endpoint, readEndpoint } from './options.js';
import type { Sender } from './sender.js';
import { spread } from './spread.js';
import { RemoteStore } from './store.js';

/** With `keys`, each write first voids the leases on its keys. */
function senderOf(backend: Backend, keys: LeaseKeys | undefined): Sender {
  return {
    cluster: backend.cluster,
    send(call) {
      keys?.voidFor(call);
      return spread(backend, call);
    },
    transact(calls) {
      for (const call of calls) keys?.voidFor(call);
      return backend.transact(calls);
    },
    close: () => backend.close(),
  };
}

/** Whether the server is a shardict that has the commands for leases. */
async function servesLeases(backend: Backend, { name }: Endpoint): Promise<boolean> {
  if (backend.cluster) return false;
  try {
    await backend.send(PROBE);
    return true;
  } catch (error) {
    if (isRefusal(error)) return false;
    throw connectError(name, error as Error);
  }
}

/** Rejects if the server does not track. */
async function openNear(
  store: AttachedStore,
  backend: Backend,
  sender: Sender,
  endpoint: Endpoint,
): Promise<NearCache> {
  const { name, username = 'default', timeoutMs } = endpoint;
  // The user is part of the identity, because another may not be allowed the same keys.
  const entries = new Entries(store, `${name} ${username}`);
  const near = new NearCache(sender, entries, (events) => new Tracking(backend, entries.board, events, timeoutMs));
  await near.tracking.start().catch((error: Error) => {
    if (isRefusal(error)) error.message += ' (a near cache needs CLIENT TRACKING, which Redis and Valkey have)';
    throw connectError(name, error);
  });
  return near;
}

/**
 * Gives the asynchronous interface of a store on Redis, Valkey or `shardict serve`. The URL of any node of a Cluster
 * stands for the Cluster. It needs the package ioredis, and keeps the process alive until it is closed.
 */
export async function connect(url: string, options: OrText<ConnectOptions> = {}): Promise<AsyncStore> {
  const endpoint = readEndpoint(url, options);
  const driver = (options.ioredis as Driver | undefined) ?? (await loadDriver());
  const backend = new Backend(driver, await openClient(driver, endpoint), endpoint.name);
  try {
    const keys = (await servesLeases(backend, endpoint)) ? undefined : new LeaseKeys(backend);
    const sender = senderOf(backend, keys);
    const near = options.near && (await openNear(options.near, backend, sender, endpoint));
    return new RemoteStore(
      sender,
      near,
      keys && ((port) => new KeyLeases(port, backend, keys)),
    ) as unknown as AsyncStore;
  } catch (error) {
    backend.close();
    throw error;
  }
}
