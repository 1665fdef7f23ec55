import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from '../commands/command.js';
import { Reply, ReplyReader, SIMPLE } from '../commands/reply.js';
import type { Request } from '../commands/request.js';
import { Refusal } from '../memory/refusal.js';
import type { Cut } from '../shard/fork-flag.js';
import { mayUseTemporaryFolder, requireReadGrant, requireWriteGrant } from '../snapshot/access.js';
import { ForkLock, type ForkRules } from '../snapshot/fork-lock.js';
import { type Failure, Job, type Outcome, type SnapshotProgress } from '../snapshot/job.js';
import { FILE_SETTING, type Order, type SnapshotSettings, sendOrder } from '../snapshot/orders.js';
import { readSnapshotStats } from '../stats/stats.js';
import { CLOSED, type Control, SAVER, STOPPING } from '../transport/control.js';
import { closedError } from './errors.js';
import type { HandleContents } from './slot.js';
import { requireStack } from './stack.js';

const WATCH_MS = 1000;
const SYNTAX_ERROR = new Refusal('ERR syntax error');

export interface JobOptions {
  signal?: AbortSignal;
  /** If it throws, the work is aborted and rejects with that. */
  onProgress?: (progress: SnapshotProgress) => void;
}

/** What snapshots need of a thread's connection. */
interface Sender {
  readonly handle: HandleContents;
  readonly control: Control;
  drained(): Promise<void>;
  drainSync(): void;
}

/** The Error that a user gets for a failure. */
export function errorOf({ message, ...details }: Failure, signal?: AbortSignal): Error {
  if (details.code !== 'ABORT_ERR') return Object.assign(new Error(message), details);
  return Object.assign(new Error(message, { cause: signal?.reason }), details, { name: 'AbortError' });
}

/** One thread's forks, and its orders to the supervisor. Each follows the writes that the thread sent before it. */
export class Snapshots {
  private readonly lock: ForkLock;
  private readonly settings: SnapshotSettings;
  private readonly pending = new Set<Promise<unknown>>();

  /** `token` stands for this thread as the holder of a fork. `checkSupervisor` is called after each silent second. */
  constructor(
    private readonly connection: Sender,
    private readonly token: number,
    private readonly checkSupervisor: () => void,
  ) {
    this.lock = new ForkLock(connection.handle.buffers);
    this.settings = connection.handle.snapshots;
  }

  /** Resolves at the cut. The fork lasts until `release`. */
  async fork(rules: ForkRules): Promise<Cut> {
    const { connection, lock, token } = this;
    await Promise.all([connection.drained(), this.settled()]);
    const cut = await this.watched(async () => {
      for (; ; await sleep(1)) {
        this.checkOpen();
        if (lock.tryTake(token)) return lock.raise(rules);
      }
    });
    // The wait also ends when the shards do, and then there is no cut.
    if (connection.control.state >= STOPPING) throw closedError();
    return cut;
  }

  /** Runs SAVE, BGSAVE, LASTSAVE or DEBUG RELOAD. It is done with `request` on return. */
  async command(command: Command, request: Request): Promise<ReplyReader> {
    if (command.name === 'lastsave') return this.lastSave();
    const order = this.orderFor(command, request);
    return replyTo(order, await this.place(order, {}));
  }

  commandSync(command: Command, request: Request): ReplyReader {
    if (command.name === 'lastsave') return this.lastSave();
    const order = this.orderFor(command, request);
    const job = new Job();
    this.connection.drainSync();
    sendOrder(this.settings, order, job);
    for (;;) {
      const news = job.news;
      const outcome = this.outcomeOf(order, job);
      if (outcome) return replyTo(order, outcome);
      job.waitSync(news, WATCH_MS);
      if (job.news === news) this.checkSupervisor();
    }
  }

  /** Resolves once this thread's saves and loads have ended, well or not. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.pending);
  }

  /** Waits for this thread's jobs, and ends its fork. */
  async close(): Promise<void> {
    await this.settled();
    await this.release();
  }

  release(): Promise<void> {
    return this.watched(() => this.lock.release(this.token));
  }

  /** Runs a wait that ends when the store closes, and meanwhile closes the store if its supervisor has gone. */
  private async watched<T>(wait: () => Promise<T>): Promise<T> {
    const watch = setInterval(this.checkSupervisor, WATCH_MS);
    try {
      return await wait();
    } finally {
      clearInterval(watch);
    }
  }

  /** Gives the supervisor an order, and resolves with its result. */
  async request<Result>(order: Order, options: JobOptions): Promise<Result> {
    this.checkOpen();
    if (order.kind === 'save') requireWriteGrant(order.path);
    if (order.kind === 'load') requireReadGrant(order.path);
    const outcome = await this.place(order, options);
    if ('result' in outcome) return outcome.result as Result;
    throw errorOf(order.kind === 'load' ? { loadedKeys: 0, ...outcome.failure } : outcome.failure, options.signal);
  }

  private place(order: Order, options: JobOptions): Promise<Outcome> {
    requireStack();
    const outcome = this.follow(order, options).finally(() => this.pending.delete(outcome));
    this.pending.add(outcome);
    return outcome;
  }

  private async follow(order: Order, { signal, onProgress }: JobOptions): Promise<Outcome> {
    const job = new Job();
    const abort = (): void => job.abort();
    // An asynchronous wait does not keep the process alive, and this timer does.
    const watch = setInterval(() => {
      this.checkSupervisor();
      if (this.connection.control.state === CLOSED) job.announce();
    }, WATCH_MS);
    let thrown: { error: unknown } | undefined;
    signal?.addEventListener('abort', abort);
    try {
      if (signal?.aborted) abort();
      await this.connection.drained();
      sendOrder(this.settings, order, job);
      for (;;) {
        const news = job.news;
        const outcome = this.outcomeOf(order, job);
        const progress = job.progress;
        try {
          if (progress && !thrown) onProgress?.(progress);
        } catch (error) {
          thrown = { error };
          abort();
        }
        if (outcome && thrown) throw thrown.error;
        if (outcome) return outcome;
        await job.wait(news);
      }
    } finally {
      clearInterval(watch);
      signal?.removeEventListener('abort', abort);
    }
  }

  /** A background save is answered as soon as its cut is made. */
  private outcomeOf(order: Order, job: Job): Outcome | undefined {
    const isClosed = this.connection.control.state === CLOSED;
    const outcome = job.outcome;
    if (order.kind === 'save' && order.background && job.progress) return { result: null };
    if (!outcome && isClosed) throw closedError();
    return outcome;
  }

  private orderFor({ name }: Command, request: Request): Order {
    const words = Array.from({ length: request.count }, (_, index) => request.excerpt(index).toLowerCase());
    if (name === 'debug|reload') {
      if (words.some((word) => !['nosave', 'noflush', 'merge'].includes(word))) {
        throw new Refusal('ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.');
      }
      if (this.settings.file === undefined && !mayUseTemporaryFolder()) {
        throw new Refusal(
          "ERR DEBUG RELOAD needs Node's --allow-fs-read and --allow-fs-write for the temporary folder",
        );
      }
      return { kind: 'reload', save: !words.includes('nosave'), flush: !words.includes('noflush') };
    }
    if (words.length > 1 || words.some((word) => word !== 'schedule')) throw SYNTAX_ERROR;
    const { file, fork } = this.settings;
    if (file === undefined) throw new Refusal(`ERR there is no file to save to: set ${FILE_SETTING}`);
    const background = name === 'bgsave';
    if (background && this.lock.holder === SAVER) throw new Refusal('ERR Background save already in progress');
    return { kind: 'save', path: file, fork, background };
  }

  private lastSave(): ReplyReader {
    const reply = new Reply();
    reply.integer(readSnapshotStats(this.connection.control).lastSaveTime);
    return new ReplyReader(reply);
  }

  private checkOpen(): void {
    if (!this.connection.control.isOpen) throw closedError();
  }
}

function replyTo(order: Order, outcome: Outcome): ReplyReader {
  const reply = new Reply();
  if ('failure' in outcome) reply.error(`ERR ${outcome.failure.message}`);
  else reply.text(order.kind === 'save' && order.background ? 'Background saving started' : 'OK', SIMPLE);
  return new ReplyReader(reply);
}
