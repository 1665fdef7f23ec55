import type { Answer, Backend, BackendSettings } from './backend.js';

/** Loaded on demand, so that a service's process holds one back end only. */
export const BACKENDS = {
  shardict: () => import('./shardict.js'),
  'lru-cache': () => import('./lru-cache.js'),
  ioredis: () => import('./ioredis.js'),
  none: () => import('./none.js'),
  'shardict-objects': () => import('./objects.js'),
} satisfies Record<string, () => Promise<{ open(settings: BackendSettings): Answer<Backend> }>>;

export type BackendName = keyof typeof BACKENDS;
