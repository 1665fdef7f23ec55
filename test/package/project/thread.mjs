// A thread of the user's own attaches to the store. The store is never closed, and must not keep the process alive.
import { once } from 'node:events';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { attach, createStore } from 'shardict';

if (isMainThread) {
  const store = await createStore({ shards: 1, maxMemory: '16mb' });
  await once(new Worker(new URL(import.meta.url), { workerData: store.handle() }), 'exit');
  console.log(await store.get('greeting'));
} else {
  await attach(workerData).set('greeting', 'hello from a thread');
}
