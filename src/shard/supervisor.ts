import { setTimeout as sleep } from 'node:timers/promises';
import type { MessagePort, Worker } from 'node:worker_threads';
import { ShardMemory, TIMES_EMPTIED, WORKER_RESTARTS } from '../keyspace/shard-memory.js';
import { StoreClock } from '../transport/clock.js';
import { CLOSED, Control, STOPPING, type StoreBuffers, UNWATCHED } from '../transport/control.js';
import { workerHolder } from '../transport/lock.js';
import { postToThread, startWorker } from './threads.js';

const HEARTBEAT_MS = 1000;
const SECOND_PROBE_MS = 100;
/** A shard whose worker cannot even start this many times in a row takes the store down with it. */
const MAX_FAILED_STARTS = 5;

/** What a shard's worker is started with. */
export interface ShardStart {
  readonly buffers: StoreBuffers;
  readonly shard: number;
}

/** A shard's worker died, and a new one has adopted its memory. */
export interface Restart {
  readonly shard: number;
  /** True if the shard was found damaged even after its last change was undone, so that its keys were dropped. */
  readonly emptied: boolean;
  /** The uncaught error, if that is what ended it. */
  readonly cause: string | undefined;
}

/** What the supervisor tells the creating thread. `fatal` is why it had to close the store. */
export interface News {
  readonly restart?: Restart;
  readonly fatal?: string;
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
  /** Set to 1 once the supervisor listens to the port. */
  readonly held: Int32Array;
}

/**
 * Owns the shard workers, replaces one that dies, and frees the slot of an attached thread that dies. It has a
 * thread to itself because it must never block: a caller waiting in a `sync` call would hear no `exit` event.
 */
export class Supervisor {
  private readonly control: Control;
  private readonly clock: StoreClock;
  private readonly workers = new Map<Worker, Promise<void>>();
  private readonly byShard: Worker[] = [];
  private readonly watched = new Set<number>();
  private readonly heartbeat: NodeJS.Timeout;
  private started: Promise<unknown> | undefined;

  constructor(
    private readonly buffers: StoreBuffers,
    private readonly shardCode: string,
    private readonly tell: (news: News) => void,
  ) {
    this.control = new Control(buffers);
    this.clock = new StoreClock(buffers, Date.now);
    this.control.beat(this.clock.now());
    this.heartbeat = setInterval(() => this.beat(), HEARTBEAT_MS);
  }

  /**
   * Starts a worker for every shard, and throws if the system refuses one its thread. Unless it `waits` for them to
   * serve, a worker that then fails to start closes the store.
   */
  async start(waits: boolean): Promise<void> {
    const serving = Promise.all(this.buffers.shards.map((_, shard) => this.startShard(shard)));
    if (waits) await serving;
    else
      this.started = serving.catch((error: Error) => this.giveUp(`a shard's worker could not start: ${error.message}`));
  }

  /** Lets the shards finish what they were sent, and waits for them to exit. */
  async stop(): Promise<void> {
    clearInterval(this.heartbeat);
    this.control.advanceTo(STOPPING);
    await Promise.all(this.workers.values());
    this.control.advanceTo(CLOSED);
  }

  /** Frees a connection's slot when its port closes. */
  watch({ token, port, held }: Lifeline): void {
    this.watched.add(token);
    port.once('close', () => {
      this.watched.delete(token);
      this.control.vacate(token);
    });
    // A port that is not started reports no close.
    port.on('message', () => {});
    Atomics.store(held, 0, 1);
  }

  /** Ends a shard's worker wherever it is, as a crash would. */
  async terminateShard(shard: number): Promise<void> {
    await this.started;
    await this.byShard[shard]?.terminate();
  }

  /** Resolves once the worker is serving. */
  private startShard(shard: number): Promise<void> {
    const start: ShardStart = { buffers: this.buffers, shard };
    const worker = startWorker(this.shardCode, `shardict shard ${shard}`, start);
    return new Promise((resolve, reject) => {
      let serving = false;
      let failure: Error | undefined;
      worker.once('message', () => {
        serving = true;
        resolve();
      });
      worker.on('error', (error) => {
        failure = error;
      });
      const exited = new Promise<void>((done) => worker.once('exit', () => done())).then(() => {
        this.workers.delete(worker);
        this.control.abandonLocks(workerHolder(shard));
        this.control.summonShards();
        if (serving) void this.replace(shard, failure);
        else reject(failure ?? new Error(`the worker of shard ${shard} ended as it started`));
      });
      this.workers.set(worker, exited);
      this.byShard[shard] = worker;
    });
  }

  private async replace(shard: number, failure: Error | undefined): Promise<void> {
    if (this.control.state >= STOPPING) return;
    const { counters } = new ShardMemory(this.buffers.shards[shard]);
    const timesEmptied = counters[TIMES_EMPTIED];
    counters[WORKER_RESTARTS]++;
    for (let tries = 1; this.control.state < STOPPING; tries++) {
      try {
        await this.startShard(shard);
        const emptied = counters[TIMES_EMPTIED] > timesEmptied;
        this.tell({ restart: { shard, emptied, cause: failure?.stack } });
        return;
      } catch (error) {
        if (tries < MAX_FAILED_STARTS) continue;
        await this.giveUp(`no worker for shard ${shard} could start: ${(error as Error).message}`);
      }
    }
  }

  private async giveUp(fatal: string): Promise<void> {
    this.tell({ fatal });
    await this.stop();
  }

  /** Lifelines travel through the main thread, so one can be late or lost. This makes up for that. */
  private beat(): void {
    const control = this.control;
    control.beat(this.clock.now());
    for (let shard = 0; shard < control.shardCount; shard++) control.shardBell(shard).mend();
    for (let slot = 0; slot < control.slotsUsed; slot++) {
      const thread = control.thread(slot);
      if (thread > UNWATCHED) void this.probe(slot, thread);
    }
  }

  /** Asks twice: a main thread that was busy may hear the first question before it hears of a new nested thread. */
  private async probe(slot: number, thread: number): Promise<void> {
    const seemsGone = async (): Promise<boolean> => !this.watched.has(this.control.holder(slot)) && isUnknown(thread);
    if (!(await seemsGone())) return;
    await sleep(SECOND_PROBE_MS);
    if (await seemsGone()) this.control.vacateThread(thread);
  }
}

function isUnknown(thread: number): Promise<boolean> {
  return postToThread(thread, 'shardict: are you there?').then(
    () => false,
    (error: NodeJS.ErrnoException) => error.code === 'ERR_WORKER_MESSAGING_FAILED',
  );
}
