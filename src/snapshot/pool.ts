import type { Piscina } from 'piscina';
import { workerIsolation } from '../shard/threads.js';
import { snapshotError } from './job.js';
import type * as tasks from './tasks.js';

/** A thread that stays this long keeps its compiled code for the next job, and then gives its memory back. */
const IDLE_MS = 10_000;

type Tasks = typeof tasks;

/** The supervisor's pool. Neither piscina nor a thread is loaded before the first task. */
export class Pool {
  private piscina: Promise<Piscina> | undefined;
  private closed: Promise<void> | undefined;

  /** Rejects only if the worker died. */
  async run<Name extends keyof Tasks>(name: Name, task: Parameters<Tasks[Name]>[0]): Promise<ReturnType<Tasks[Name]>> {
    this.piscina ??= createPool();
    try {
      return await (await this.piscina).run(task, { name });
    } catch (error) {
      // After a failed start piscina makes no more threads, so the next task gets a new pool.
      await this.close();
      throw snapshotError('SNAPSHOT_FAILED', `the snapshot worker died: ${(error as Error).message}`);
    }
  }

  /** Ends the worker wherever it is, and resolves once it is gone. */
  async close(): Promise<void> {
    // piscina rejects a running task before its thread has stopped, so `run` must wait for an earlier call too.
    this.closed = this.piscina?.then((piscina) => piscina.destroy()) ?? this.closed;
    this.piscina = undefined;
    await this.closed;
  }
}

async function createPool(): Promise<Piscina> {
  const { Piscina } = await import('piscina');
  const pool = new Piscina({
    // The build puts the tasks inside the worker, whatever this says.
    filename: 'shardict:snapshot',
    // A new thread looks for this task before it reports that it is ready.
    name: 'save',
    minThreads: 0,
    maxThreads: 1,
    idleTimeout: IDLE_MS,
    atomics: 'disabled',
    recordTiming: false,
    ...(workerIsolation() as object),
  });
  // A thread that fails with no task of its own, as at its start, would leave the queued one waiting.
  pool.on('error', () => void pool.destroy());
  return pool;
}
