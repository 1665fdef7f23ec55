import { join } from 'node:path';
import { createStore, share } from 'shardict';
import type { Backend, BackendSettings } from './backend.js';
import { onHashes } from './hashes.js';

const BYTES_PER_KEY = 256;

export async function open({ capacity, folder, processes }: BackendSettings): Promise<Backend> {
  const maxMemory = Math.max(2 ** 28, capacity * BYTES_PER_KEY);
  if (processes) {
    const shared = await share('service', { maxMemory, lingerMs: 0 });
    return { ...onHashes(shared), close: () => shared.close() };
  }
  const store = await createStore({ maxMemory });
  return { ...onHashes(store), snapshot: () => store.save(join(folder, 'shardict.rdb')), close: () => store.close() };
}
