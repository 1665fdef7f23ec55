// One cache for all the workers of a cluster. Each opens it by name, so the same code runs under pm2.
// Run it with `node examples/cluster.mjs`.
import cluster from 'node:cluster';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { share } from 'shardict';

const WORKERS = 4;
const VISITS = 2500;

// A service would keep the default lingerMs, so that its data outlives a restart.
const store = await share('cluster-example', { maxMemory: '64mb', lingerMs: 0 });
const texts = store.cache('texts', { ttlMs: 60_000 });

async function queryGreeting() {
  await store.incr('queries');
  await sleep(50);
  return 'Hello';
}

if (cluster.isPrimary) {
  const exits = await Promise.all(Array.from({ length: WORKERS }, () => once(cluster.fork(), 'exit')));
  if (exits.some(([code]) => code !== 0)) process.exitCode = 1;
  const [visits, queries] = await store.mget('visits', 'queries');
  console.log(`workers: ${WORKERS}, visits: ${visits}, queries: ${queries}`);
} else {
  for (let i = 0; i < VISITS; i++) {
    // One worker runs the query. After that, each answers from its own memory.
    await texts.fetch('greeting', queryGreeting);
    await store.incr('visits');
  }
  cluster.worker.disconnect();
}
