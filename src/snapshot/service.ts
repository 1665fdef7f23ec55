import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BroadcastChannel, receiveMessageOnPort } from 'node:worker_threads';
import {
  Control,
  LAST_SAVE,
  LAST_SAVE_FAILED,
  SAVER,
  SAVES,
  SOLE_CALLER,
  type StoreBuffers,
} from '../transport/control.js';
import type { DumpResult } from './dump.js';
import { ForkLock, type ForkRules } from './fork-lock.js';
import { type Failure, failureOf, Job, type Outcome } from './job.js';
import type { LoadMode, LoadRules } from './load.js';
import { FILE_SETTING, type Order, type OrderMessage, type SnapshotSettings } from './orders.js';
import { Pool } from './pool.js';
import { planReplacement } from './replace-file.js';
import type { TaskContext } from './tasks.js';

const REAP_EVERY_MS = 500;

export interface SaveResult extends DumpResult {
  /** The time of the cut that the file holds, in Unix milliseconds. */
  timeMs: number;
}

/** What the creating thread can ask of the service. comlink drops an error's code, so failures travel as data. */
export interface SnapshotApi {
  /** Resolves when `snapshotFile` has loaded, or failed to; if it `waits`, also not before the workers are serving. */
  start(waits: boolean): Promise<Failure | undefined>;
  stopSnapshots(): Promise<Failure | undefined>;
  /** Ends the snapshot worker wherever it is, as a crash would. */
  terminateSnapshotWorker(): Promise<void>;
}

/** The supervisor's part in snapshots: it runs saves and loads one after another, and cleans up after any death. */
export class SnapshotService {
  readonly pool = new Pool();
  private readonly control: Control;
  private readonly lock: ForkLock;
  private readonly channel: BroadcastChannel;
  private readonly reaper = setInterval(() => void this.lock.reap(false), REAP_EVERY_MS);
  private queue: Promise<unknown> = Promise.resolve();
  private interval: NodeJS.Timeout | undefined;
  /** Set once `snapshotFile` has loaded: a file that could not be read is never overwritten. */
  private file: string | undefined;
  private stopping = false;

  /** `onFailure` hears of a failed save that nobody awaits. */
  constructor(
    private readonly buffers: StoreBuffers,
    private readonly settings: SnapshotSettings,
    private readonly onFailure: (failure: Failure) => void,
  ) {
    this.control = new Control(buffers);
    this.lock = new ForkLock(buffers);
    this.channel = new BroadcastChannel(settings.channel);
    this.channel.onmessage = (event) => this.receive((event as { data: OrderMessage }).data);
    this.noteSave(true);
  }

  /** Loads `snapshotFile`, if it exists, into a store that nobody has yet, and starts saving at intervals. */
  async start(): Promise<Failure | undefined> {
    const path = this.settings.file;
    if (path === undefined) return undefined;
    const outcome = await attempt(`cannot use ${path} as snapshotFile`, async () => {
      planReplacement(path);
      return { result: null };
    });
    if ('failure' in outcome) return outcome.failure;
    const loaded = existsSync(path) ? await this.load(new Job(), path, undefined, 'starting') : outcome;
    if ('failure' in loaded) return loaded.failure;
    this.file = path;
    this.saveLater();
    return undefined;
  }

  /** Finishes the jobs that were ordered, ends any fork and saves `snapshotFile`. The shards must still be running. */
  async stop(): Promise<Failure | undefined> {
    this.stopping = true;
    clearInterval(this.reaper);
    clearTimeout(this.interval);
    const port = this.channel as unknown as Parameters<typeof receiveMessageOnPort>[0];
    for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) this.receive(next.message);
    this.channel.close();
    await this.queue;
    await this.lock.reap(true);
    const outcome = this.file === undefined ? undefined : await this.saveLast(this.file);
    await this.pool.close();
    return outcome && 'failure' in outcome ? outcome.failure : undefined;
  }

  /** Nobody is served from here on, or another thread could be told of a write that the file does not hold. */
  private async saveLast(path: string): Promise<Outcome> {
    const job = new Job();
    // If this fails, the file is still worth saving.
    await this.serveOnlyFromNow(job, this.control.newToken()).catch(() => {});
    return this.save(job, path, this.settings.fork);
  }

  private receive({ order, job }: OrderMessage): void {
    void this.enqueue(order, new Job(job));
  }

  private enqueue(order: Order, job: Job): Promise<unknown> {
    this.queue = this.queue.then(async () => {
      if (!job.start()) return;
      const outcome = await this.perform(order, job);
      if ('failure' in outcome && order.kind === 'save' && order.background) this.onFailure(outcome.failure);
      job.finish(outcome);
    });
    return this.queue;
  }

  private perform(order: Order, job: Job): Promise<Outcome> {
    if (order.kind === 'save') return this.save(job, order.path, order.fork);
    if (order.kind === 'load') return this.load(job, order.path, order.rules, 'add');
    return attempt('cannot reload', () => this.reload(job, order.save, order.flush));
  }

  /** The interval runs from the end of one save to the start of the next, so that slow saves do not pile up. */
  private saveLater(): void {
    const { intervalMs, fork } = this.settings;
    const path = this.file;
    if (intervalMs === undefined || path === undefined || this.stopping) return;
    const order: Order = { kind: 'save', path, fork, background: true };
    this.interval = setTimeout(() => this.enqueue(order, new Job()).then(() => this.saveLater()), intervalMs);
  }

  private save(job: Job, path: string, rules: ForkRules): Promise<Outcome<SaveResult>> {
    return attempt(`cannot save ${path}`, async () => {
      await this.lock.reap(this.stopping);
      while (!this.lock.tryTake(SAVER)) await sleep(1);
      let saved = false;
      try {
        const outcome = await this.saveLocked(job, path, rules);
        saved = 'result' in outcome;
        return outcome;
      } finally {
        if (saved) Atomics.add(this.control.words, SAVES, 1);
        if (saved || path === this.settings.file) this.noteSave(saved);
        await this.lock.release(SAVER);
      }
    });
  }

  private async saveLocked(job: Job, path: string, rules: ForkRules): Promise<Outcome<SaveResult>> {
    const plan = planReplacement(path);
    const cut = await this.lock.raise(rules);
    job.report({ phase: 'saving', keys: 0, bytes: 0, fraction: 0 });
    try {
      const outcome = await this.pool.run('save', { buffers: this.buffers, job: job.buffer, token: 0, cut, plan });
      return 'result' in outcome ? { result: { ...outcome.result, timeMs: cut.timeMs } } : outcome;
    } catch (error) {
      rmSync(plan.temporary, { force: true });
      throw error;
    }
  }

  private load(job: Job, path: string, rules: LoadRules | undefined, mode: LoadMode, token?: number): Promise<Outcome> {
    return attempt(`cannot load ${path}`, async () => {
      try {
        const outcome = await this.attached(job, token, (task) =>
          this.pool.run('load', { ...task, path, rules, mode }),
        );
        if ('result' in outcome || mode === 'starting') return outcome;
        const { message, loadedKeys } = outcome.failure;
        const state = loadedKeys ? `${loadedKeys} whole keys were loaded, and stay` : 'no key was loaded';
        return { failure: { ...outcome.failure, message: `${message} (${state})` } };
      } catch (error) {
        const loadedKeys = job.progress?.phase === 'loading' ? job.progress.keys : 0;
        const { code, message } = failureOf(error);
        return { failure: { code, loadedKeys, message: `${message} (at least ${loadedKeys} whole keys were loaded)` } };
      }
    });
  }

  /** As in Redis, nobody else is served meanwhile: a write between the cut and the load would be undone. */
  private async reload(job: Job, save: boolean, flush: boolean): Promise<Outcome> {
    if (!save && this.file === undefined) throw new Error(`NOSAVE needs ${FILE_SETTING}`);
    const folder = this.file === undefined ? mkdtempSync(join(tmpdir(), 'shardict-')) : undefined;
    const path = this.file ?? join(folder as string, 'dump.rdb');
    const token = this.control.newToken();
    try {
      await this.serveOnlyFromNow(job, token);
      const saved = save ? await this.save(job, path, this.settings.fork) : { result: null };
      // Just after a save, replacing each key is a flush and a load, with no gap for direct readers to see.
      return 'failure' in saved
        ? saved
        : await this.load(job, path, undefined, flush && !save ? 'replace' : 'add', token);
    } finally {
      this.serveOnly(0);
      if (folder !== undefined) rmSync(folder, { recursive: true, force: true });
    }
  }

  private async attached<T>(job: Job, given: number | undefined, run: (task: TaskContext) => Promise<T>): Promise<T> {
    const token = given ?? this.control.newToken();
    try {
      return await run({ buffers: this.buffers, job: job.buffer, token });
    } finally {
      this.control.vacate(token);
    }
  }

  /** Resolves once no shard is running a request of anyone else. */
  private async serveOnlyFromNow(job: Job, token: number): Promise<void> {
    this.serveOnly(token);
    await this.attached(job, token, (task) => this.pool.run('visitShards', task));
  }

  private serveOnly(token: number): void {
    Atomics.store(this.control.words, SOLE_CALLER, token);
    this.control.summonShards();
  }

  private noteSave(succeeded: boolean): void {
    if (succeeded) Atomics.store(this.control.words, LAST_SAVE, Math.floor(Date.now() / 1000));
    Atomics.store(this.control.words, LAST_SAVE_FAILED, Number(!succeeded));
  }
}

/** Turns what `work` throws into a failure, and starts a failure's message with `intent`. */
async function attempt<T>(intent: string, work: () => Promise<Outcome<T>>): Promise<Outcome<T>> {
  const outcome = await work().catch((error: unknown) => ({ failure: failureOf(error) }));
  if ('result' in outcome) return outcome;
  return { failure: { ...outcome.failure, message: `${intent}: ${outcome.failure.message}` } };
}
