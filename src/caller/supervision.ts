import type { EventEmitter } from 'node:events';
import type { Worker } from 'node:worker_threads';
import { type Remote, wrap } from 'comlink';
import { SHARD_CODE, SUPERVISOR_CODE } from '#worker-code';
import type { News, SupervisorApi } from '../shard/supervisor.js';
import { endpoint, startWorker } from '../shard/threads.js';
import type { Failure } from '../snapshot/job.js';
import type { SnapshotSettings } from '../snapshot/orders.js';
import type { SnapshotApi } from '../snapshot/service.js';
import { CLOSED, Control, type StoreBuffers } from '../transport/control.js';
import { closedError } from './errors.js';
import { errorOf } from './snapshots.js';

function warnOfClosing(cause: string): void {
  process.emitWarning(`a shardict store has closed, because ${cause}`);
}

/** The creating thread's hold on the supervisor. It keeps the process alive only during a call. */
export class Supervision {
  readonly threadId: number;
  private readonly worker: Worker;
  private readonly api: Remote<SupervisorApi & SnapshotApi>;
  /** comlink never settles a call to a worker that has died, so each call is also listed here. */
  private readonly calls = new Set<(error: Error) => void>();
  private crash: Error | undefined;
  private exited = false;

  constructor(buffers: StoreBuffers, settings: SnapshotSettings, events: EventEmitter) {
    const control = new Control(buffers);
    this.worker = startWorker(SUPERVISOR_CODE, 'shardict supervisor', { buffers, shardCode: SHARD_CODE, settings });
    this.threadId = this.worker.threadId;
    this.api = wrap<SupervisorApi & SnapshotApi>(endpoint(this.worker));
    this.worker.on('message', ({ restart, fatal, failure }: News & { failure?: Failure }) => {
      if (fatal) warnOfClosing(fatal);
      if (restart) events.emit('restart', restart);
      if (failure && !events.emit('snapshotError', errorOf(failure))) process.emitWarning(errorOf(failure));
    });
    this.worker.on('error', (error) => {
      this.crash = error;
      if (this.calls.size === 0) warnOfClosing(`its supervisor thread failed: ${error.message}`);
    });
    this.worker.once('exit', () => {
      // No error is kept from here: its stack would hold this closure, and with it the store's memory.
      this.exited = true;
      control.advanceTo(CLOSED);
      for (const reject of this.calls) reject(this.crash ?? closedError());
      this.worker.removeAllListeners();
    });
  }

  call<T>(use: (api: Remote<SupervisorApi & SnapshotApi>) => Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.exited) throw this.crash ?? closedError();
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
