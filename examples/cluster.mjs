// One counter for all the processes of a cluster. The primary holds the store and serves it; each worker is an
// ordinary Redis client. Run it with `node examples/cluster.mjs`.
import cluster from 'node:cluster';
import { once } from 'node:events';

const WORKERS = 4;
const INCREMENTS = 2500;

if (cluster.isPrimary) {
  const { createStore } = await import('shardict');
  const { serve } = await import('shardict/server');
  const store = await createStore({ shards: 2, maxMemory: '64mb' });
  const server = await serve(store, { port: 0 });

  const exits = Array.from({ length: WORKERS }, () => once(cluster.fork({ CACHE_URL: server.url }), 'exit'));
  // The primary needs no socket: it uses the same store directly.
  for (let i = 0; i < INCREMENTS; i++) await store.incr('visits');
  if ((await Promise.all(exits)).some(([code]) => code !== 0)) process.exitCode = 1;

  console.log(`${WORKERS + 1} processes added ${INCREMENTS} each, and the counter is ${store.sync.get('visits')}`);
  await server.close();
  await store.close();
} else {
  const { Redis } = await import('ioredis');
  const cache = new Redis(process.env.CACHE_URL);
  for (let i = 0; i < INCREMENTS; i++) await cache.incr('visits');
  await cache.quit();
  cluster.worker.disconnect();
}
