import type { MessagePort, Worker } from 'node:worker_threads';
import { CLOSED, Control, STOPPING, type StoreBuffers } from '../transport/control.js';
import { postToThread, startWorker } from './threads.js';

const HEARTBEAT_MS = 1000;
/** A shard whose worker cannot even start this many times in a row takes the store down with it. */
const MAX_FAILED_STARTS = 5;

/** What a shard's worker is started with. */
export interface ShardStart {
  readonly buffers: StoreBuffers;
  readonly shard: number;
  readonly restarted: boolean;
}

/** A shard's worker died, and a new one has adopted its memory. */
export interface Restart {
  readonly shard: number;
  /** True if it died inside a command, so that the shard's keys were dropped. */
  readonly emptied: boolean;
  /** The uncaught error, if that is what ended it. */
  readonly cause: string | undefined;
}

/** What the creating thread can ask of the supervisor, through comlink. */
export interface SupervisorApi {
  stop(): Promise<void>;
  terminateShard(shard: number): Promise<void>;
}

/** What a thread sends when it attaches. The port closes when the thread dies. */
export interface Lifeline {
  readonly token: number;
  readonly port: MessagePort;
}

/**
 * Owns the shard workers, replaces one that dies, and frees the slot of an attached thread that dies. It has a
 * thread to itself because it must never block: a caller waiting in a `sync` call would hear no `exit` event.
 */
export class Supervisor {
  private readonly control: Control;
  private readonly workers = new Map<Worker, Promise<void>>();
  private readonly byShard: Worker[] = [];
  private readonly watched = new Set<number>();
  private readonly heartbeat: NodeJS.Timeout;

  constructor(
    private readonly buffers: StoreBuffers,
    private readonly shardCode: string,
    private readonly onRestart: (restart: Restart) => void,
  ) {
    this.control = new Control(buffers);
    this.heartbeat = setInterval(() => this.beat(), HEARTBEAT_MS);
  }

  /** Resolves when every shard is serving. */
  async start(): Promise<void> {
    await Promise.all(this.buffers.shards.map((_, shard) => this.startShard(shard, false)));
  }

  /** Lets the shards finish what they were sent, and waits for them to exit. */
  async stop(): Promise<void> {
    clearInterval(this.heartbeat);
    this.control.advanceTo(STOPPING);
    await Promise.all(this.workers.values());
    this.control.advanceTo(CLOSED);
  }

  /** Frees a connection's slot when its port closes. */
  watch({ token, port }: Lifeline): void {
    this.watched.add(token);
    port.once('close', () => {
      this.watched.delete(token);
      this.control.vacate(token);
    });
    // A port that is not started reports no close.
    port.on('message', () => {});
  }

  /** Ends a shard's worker wherever it is, as a crash would. */
  async terminateShard(shard: number): Promise<void> {
    await this.byShard[shard]?.terminate();
  }

  /** Resolves, once the worker is serving, with whether it had to empty the shard. */
  private startShard(shard: number, restarted: boolean): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const start: ShardStart = { buffers: this.buffers, shard, restarted };
      const worker = startWorker(this.shardCode, `shardict shard ${shard}`, start);
      let serving = false;
      let failure: Error | undefined;
      worker.once('message', (emptied: boolean) => {
        serving = true;
        resolve(emptied);
      });
      worker.on('error', (error) => {
        failure = error;
      });
      const exited = new Promise<void>((done) => worker.once('exit', () => done())).then(() => {
        this.workers.delete(worker);
        if (serving) void this.replace(shard, failure);
        else reject(failure ?? new Error(`the worker of shard ${shard} ended as it started`));
      });
      this.workers.set(worker, exited);
      this.byShard[shard] = worker;
    });
  }

  private async replace(shard: number, failure: Error | undefined): Promise<void> {
    for (let tries = 0; tries < MAX_FAILED_STARTS && this.control.state < STOPPING; tries++) {
      const emptied = await this.startShard(shard, true).catch(() => undefined);
      if (emptied === undefined) continue;
      this.onRestart({ shard, emptied, cause: failure?.stack });
      return;
    }
    await this.stop();
  }

  /** A thread can die before its lifeline is delivered. For a slot that has none, ask whether its thread is there. */
  private beat(): void {
    const control = this.control;
    control.beat();
    for (let slot = 0; slot < control.slotsUsed; slot++) {
      const token = control.holder(slot);
      const thread = control.thread(slot);
      if (token === 0 || thread <= 0 || this.watched.has(token) || control.holder(slot) !== token) continue;
      postToThread(thread, 'shardict: are you there?').catch((error: NodeJS.ErrnoException) => {
        if (error.code === 'ERR_WORKER_MESSAGING_FAILED') control.vacate(token);
      });
    }
  }
}
