import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Context } from '../harness/row.js';

/** Starts a program of threads/, and waits for its first message. The thread is ended with the contender. */
export async function startThread<Message>(context: Context, name: string, workerData?: unknown): Promise<Message> {
  const worker = new Worker(new URL(`../threads/${name}.js`, import.meta.url), { workerData });
  context.defer(() => worker.terminate());
  const [message] = await once(worker, 'message');
  return message;
}
