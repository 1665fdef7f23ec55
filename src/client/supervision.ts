import type { Worker } from 'node:worker_threads';
import { type Remote, wrap } from 'comlink';
import { SHARD_CODE, SUPERVISOR_CODE } from '#worker-code';
import type { Restart, SupervisorApi } from '../shard/supervisor.js';
import { endpoint, startWorker } from '../shard/threads.js';
import { CLOSED, Control, type StoreBuffers } from '../transport/control.js';
import { closedError } from './connection.js';

/** The creating thread's hold on the supervisor. It keeps the process alive only during a call. */
export class Supervision {
  readonly threadId: number;
  private readonly worker: Worker;
  private readonly api: Remote<SupervisorApi>;
  /** comlink never settles a call to a worker that has died, so each call is also listed here. */
  private readonly calls = new Set<(error: Error) => void>();
  private failure: Error | undefined;

  constructor(buffers: StoreBuffers, onRestart: (restart: Restart) => void) {
    const control = new Control(buffers);
    this.worker = startWorker(SUPERVISOR_CODE, 'shardict supervisor', { buffers, shardCode: SHARD_CODE });
    this.threadId = this.worker.threadId;
    this.api = wrap<SupervisorApi>(endpoint(this.worker));
    this.worker.on('message', (message: { restart?: Restart }) => message.restart && onRestart(message.restart));
    this.worker.on('error', (error) => {
      this.failure = error;
    });
    this.worker.once('exit', () => {
      this.failure ??= closedError();
      control.advanceTo(CLOSED);
      for (const reject of this.calls) reject(this.failure);
      this.worker.removeAllListeners();
    });
  }

  call<T>(use: (api: Remote<SupervisorApi>) => Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.failure) throw this.failure;
      this.calls.add(reject);
      const settled = use(this.api).then(resolve, reject);
      this.worker.ref();
      settled.then(() => {
        this.calls.delete(reject);
        if (this.calls.size === 0) this.worker.unref();
      });
    });
  }

  /** Stops the shards, and then the supervisor. */
  async stop(): Promise<void> {
    await this.call((api) => api.stop()).catch(() => {});
    await this.worker.terminate();
  }
}
