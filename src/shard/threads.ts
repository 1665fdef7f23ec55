import * as threads from 'node:worker_threads';
import { type MessagePort, type Transferable, Worker } from 'node:worker_threads';
import type { Endpoint } from 'comlink';

/**
 * Starts a worker from embedded code. It gets none of the process's Node flags: those are meant for the user's
 * program, and ones like `--input-type` or `--import` would break or slow ours.
 */
export function startWorker(code: string, name: string, workerData: unknown): Worker {
  return new Worker(code, { eval: true, name, workerData, ...workerIsolation() });
}

/** The options that keep the process's Node flags from a worker. */
export function workerIsolation(): { execArgv: string[]; env: NodeJS.ProcessEnv } {
  return { execArgv: [], env: { ...process.env, NODE_OPTIONS: '' } };
}

/** Lets comlink talk over a Node port or worker. */
export function endpoint(port: MessagePort | Worker): Endpoint {
  const listeners = new WeakMap<object, (data: unknown) => void>();
  return {
    postMessage: (message, transfer) => port.postMessage(message, transfer as unknown as Transferable[]),
    addEventListener(_type, handler) {
      const listener = (data: unknown): void => (handler as (event: { data: unknown }) => void)({ data });
      listeners.set(handler, listener);
      port.on('message', listener);
    },
    removeEventListener(_type, handler) {
      const listener = listeners.get(handler);
      if (listener) port.off('message', listener);
    },
  };
}

/** Sends a value to any thread of the process. Rejects if that thread is gone, or is not listening. */
export function postToThread(threadId: number, value: unknown, transfer: Transferable[] = []): Promise<void> {
  // Node calls the function experimental, in a warning that our users could do nothing about.
  const emitWarning = process.emitWarning;
  process.emitWarning = (): void => {};
  try {
    return threads.postMessageToThread(threadId, value, transfer);
  } finally {
    process.emitWarning = emitWarning;
  }
}
