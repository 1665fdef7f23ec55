import type { AsyncStore } from '../store/client.js';
import { Backend } from './backend.js';
import { type Driver, loadDriver, openClient } from './driver.js';
import { NearCache } from './near/cache.js';
import { type ConnectOptions, readEndpoint } from './options.js';
import { RemoteStore } from './store.js';

/**
 * Gives the asynchronous interface of a store on Redis, Valkey or `shardict serve`. The URL of any node of a Cluster
 * stands for the Cluster. It needs the package ioredis, and keeps the process alive until it is closed.
 */
export async function connect(url: string, options: ConnectOptions = {}): Promise<AsyncStore> {
  const endpoint = readEndpoint(url, options);
  const driver = (options.ioredis as Driver | undefined) ?? (await loadDriver());
  const backend = new Backend(driver, await openClient(driver, endpoint), endpoint.name);
  try {
    const near = options.near && (await NearCache.open(options.near, backend, endpoint));
    return new RemoteStore(backend, near) as unknown as AsyncStore;
  } catch (error) {
    backend.close();
    throw error;
  }
}
