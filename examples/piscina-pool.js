// A pool of threads with one cache: each hash is computed once, whichever threads are asked for it.
import { Piscina } from 'piscina';
import { createStore } from 'shardict';

const store = await createStore({ maxMemory: '64mb' });
const pool = new Piscina({
  filename: new URL('./piscina-task.js', import.meta.url).href,
  workerData: store.handle(),
  minThreads: 3,
  maxThreads: 3,
});

const words = ['ash', 'birch', 'cedar', 'elm'];
const hashes = await Promise.all(Array.from({ length: 100 }, (_, task) => pool.run(words[task % words.length])));

const { tasks, computed } = await store.hgetall('counts');
console.log(`tasks: ${tasks}, distinct hashes: ${new Set(hashes).size}, computed: ${computed}`);

await pool.destroy();
await store.close();
