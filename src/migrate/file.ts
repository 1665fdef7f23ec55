// An RDB file as either end of a migration.
import { on } from 'node:events';
import { rmSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { workerIsolation } from '../shard/threads.js';
import { planReplacement, type Replacement } from '../snapshot/replace-file.js';
import {
  type Census,
  type Consumer,
  type Differences,
  type Entry,
  failureAt,
  type Source,
  type Target,
} from './entry.js';
import type { Job, Message } from './file-thread.js';

/** The main thread's side of file-thread.ts. */
class FileThread {
  private readonly answers = new Int32Array(new SharedArrayBuffer(4));
  private readonly worker: Worker;
  private readonly messages: AsyncIterator<Message[]>;

  constructor(
    job: Job,
    private readonly place: string,
  ) {
    const options = { workerData: { job, answers: this.answers }, ...workerIsolation() };
    this.worker = new Worker(new URL('./migrate-file-thread.js', import.meta.url), options);
    this.messages = on(this.worker, 'message');
  }

  /** Rejects with what the thread threw. */
  async next(): Promise<Message> {
    try {
      return (await this.messages.next()).value[0];
    } catch (error) {
      throw failureAt(this.place, error);
    }
  }

  answer(entries: Entry[] | null): void {
    this.worker.postMessage(entries);
    Atomics.add(this.answers, 0, 1);
    Atomics.notify(this.answers, 0);
  }

  /** Lets the thread run to its end. It works on the next batch while `consume` has this one. */
  async drain(onProgress: (keys: number) => void, consume?: Consumer): Promise<Census | undefined> {
    try {
      for (;;) {
        const message = await this.next();
        if (message.kind === 'done') return message.census;
        if (message.kind === 'progress') onProgress(message.keys);
        this.answer(null);
        if (message.kind === 'entries') await consume?.(message.entries);
      }
    } finally {
      await this.stop();
    }
  }

  async stop(): Promise<void> {
    await this.worker.terminate();
  }
}

export function fileSource(path: string, database: number): Source {
  const start = (kind: 'survey' | 'read'): FileThread =>
    new FileThread({ kind, path, database }, `cannot read ${path}`);
  return {
    survey: (onProgress) => start('survey').drain(onProgress) as Promise<Census>,
    read: (consume) => start('read').drain(() => {}, consume) as Promise<Census>,
    close: async () => {},
  };
}

export class FileTarget implements Target {
  private readonly place: string;
  private readonly plan: Replacement;
  private started: FileThread | undefined;

  constructor(path: string) {
    this.place = `cannot write ${path}`;
    try {
      this.plan = planReplacement(path);
    } catch (error) {
      throw failureAt(this.place, error);
    }
  }

  async occupancy(): Promise<string | undefined> {
    return this.plan.mode === undefined ? undefined : 'exists';
  }

  async write(entries: Entry[]): Promise<void> {
    await this.thread().next();
    this.thread().answer(entries);
  }

  async finish(_source: Source, onProgress: (keys: number) => void): Promise<Differences> {
    await this.thread().drain(onProgress);
    // The thread has compared the file with what it was given, and would have thrown.
    return { count: 0, examples: [] };
  }

  async close(): Promise<void> {
    await this.started?.stop();
    rmSync(this.plan.temporary, { force: true });
  }

  private thread(): FileThread {
    this.started ??= new FileThread({ kind: 'write', plan: this.plan }, this.place);
    return this.started;
  }
}
