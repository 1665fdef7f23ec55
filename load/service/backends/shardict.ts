import { join } from 'node:path';
import { createStore } from 'shardict';
import type { Backend, BackendSettings } from './backend.js';
import { onHashes } from './hashes.js';

const BYTES_PER_KEY = 256;

export async function open({ capacity, folder }: BackendSettings): Promise<Backend> {
  const store = await createStore({ maxMemory: Math.max(2 ** 28, capacity * BYTES_PER_KEY) });
  return { ...onHashes(store), snapshot: () => store.save(join(folder, 'shardict.rdb')), close: () => store.close() };
}
