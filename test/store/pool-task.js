// The task of the pools in attach.test.js. It never closes its store.
import { threadId } from 'node:worker_threads';
import Piscina from 'piscina';
import { attach } from 'shardict';

const store = attach(Piscina.workerData);

export default async function visit(page) {
  const title = store.sync.hget('titles', page);
  await store.hincrby('visits', page, 1);
  store.sync.incr('total');
  // Not awaited: the pool may block this thread, or end it, as soon as the task returns.
  store.incr('unawaited');
  return { title, threadId };
}
