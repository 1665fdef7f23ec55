import { isMainThread, MessageChannel, type MessagePort, threadId } from 'node:worker_threads';
import type { Lifeline } from '../shard/supervisor.js';
import { postToThread } from '../shard/threads.js';
import type { SnapshotSettings } from '../snapshot/orders.js';
import { type Control, MAX_THREADS, type StoreBuffers, UNWATCHED } from '../transport/control.js';

/** What `store.handle()` gives: a plain value that another thread can `attach` to. Its fields are not for users. */
export interface StoreHandle {
  readonly shardict: string;
}

export interface HandleContents extends StoreHandle {
  readonly buffers: StoreBuffers;
  readonly snapshots: SnapshotSettings;
  readonly supervisorThread: number;
  readonly creatorThread: number;
  readonly inlineWrites: boolean;
  /** Whether a worker can run at the same time as its caller. */
  readonly hasSpareCore: boolean;
}

/** Slots of threads that have just died come back within this time. */
const CLAIM_WAITS = 300;
const CLAIM_WAIT_MS = 10;

const answerProbe = (): void => {};

/** This thread's hold on a slot of a store. The supervisor frees it if the thread dies. */
export class Slot {
  readonly index: number;
  readonly token: number;
  private readonly port: MessagePort | undefined;
  private readonly held = new Int32Array(new SharedArrayBuffer(4));

  constructor(
    private readonly control: Control,
    handle: HandleContents,
  ) {
    this.token = control.newToken();
    // When either of these threads ends, the store ends with it.
    const mortal = !isMainThread && threadId !== handle.creatorThread;
    // Before the claim, so that there is no moment at which a death would go unseen.
    if (mortal) this.port = sendLifeline(this.token, this.held, handle.supervisorThread);
    else this.held[0] = 1;
    this.index = control.claimPatiently(this.token, mortal ? threadId : UNWATCHED, CLAIM_WAITS, CLAIM_WAIT_MS);
    if (this.index >= 0) return;
    this.port?.close();
    throw new RangeError(`cannot attach: a store has room for ${MAX_THREADS} threads at once`);
  }

  /** Whether this thread's death would be noticed at once. Its lifeline travels through the main thread, which may be busy. */
  get isWatched(): boolean {
    return this.held[0] === 1;
  }

  release(): void {
    this.control.vacate(this.token);
    this.port?.close();
  }
}

function sendLifeline(token: number, held: Int32Array, supervisorThread: number): MessagePort {
  const { port1, port2 } = new MessageChannel();
  port1.unref();
  if (!process.listeners('workerMessage').includes(answerProbe)) process.on('workerMessage', answerProbe);
  const lifeline: Lifeline = { token, port: port2, held };
  // If it is not delivered, the supervisor probes this thread instead.
  postToThread(supervisorThread, lifeline, [port2]).catch(() => {});
  return port1;
}
