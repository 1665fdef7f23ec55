import type { Loads } from '../cache/loads.js';
import { Caches } from '../cache/typed/caches.js';
import { EmbeddedBackend } from '../cache/typed/embedded.js';
import { Connection } from '../caller/connection.js';
import { closedError } from '../caller/errors.js';
import type { HandleContents } from '../caller/slot.js';
import type { Stats } from '../stats/stats.js';
import { CLOSED, type Control } from '../transport/control.js';

interface Live {
  readonly connection: Connection;
  readonly backend: EmbeddedBackend;
  readonly caches: Caches;
}

/** This thread's attachments, by the id of their store. */
const attachments = new Map<string, Attachment>();

/** What a thread's clients of one store share. Once ended it refers to no shared memory, so that can be collected. */
export class Attachment {
  /** It refers to no shared memory once the attachment has ended. */
  readonly loads: Loads;
  private live: Live | undefined;
  private lastStats: Stats | undefined;
  private clients = 0;
  /** Set while a load, or anything that waits behind one, may not have reached the queue of snapshots. */
  lastInLine: Promise<unknown> | undefined = undefined;

  /** The thread's attachment to a store, counting one more client. */
  static join(handle: HandleContents): Attachment {
    for (const attachment of attachments.values()) {
      if (attachment.control?.state === CLOSED) void attachment.end();
    }
    const attachment = attachments.get(handle.shardict) ?? new Attachment(handle);
    attachments.set(handle.shardict, attachment);
    attachment.clients++;
    return attachment;
  }

  private constructor(handle: HandleContents) {
    const connection = new Connection(handle);
    const backend = new EmbeddedBackend(connection);
    this.loads = backend.loads;
    this.live = { connection, backend, caches: new Caches(backend) };
  }

  get connection(): Connection {
    if (this.live === undefined) throw closedError();
    return this.live.connection;
  }

  get backend(): EmbeddedBackend {
    if (this.live === undefined) throw closedError();
    return this.live.backend;
  }

  get caches(): Caches {
    if (this.live === undefined) throw closedError();
    return this.live.caches;
  }

  /** Undefined once the attachment has ended. */
  get control(): Control | undefined {
    return this.live?.connection.control;
  }

  /** Runs a fork, save or load in the order asked. It begins at once unless a load over a typed cache is under way. */
  inTurn<T>(job: () => Promise<T>): Promise<T> {
    return this.lastInLine ? this.holdLine(this.lastInLine.then(job)) : job();
  }

  /** Like `inTurn`, for a load. Over a typed cache that has work to do before it begins. */
  restore<T>(load: () => Promise<T>): Promise<T> {
    const { backend } = this;
    return backend.hasLedgers ? this.holdLine(this.inTurn(() => backend.restore(load))) : this.inTurn(load);
  }

  private holdLine<T>(outcome: Promise<T>): Promise<T> {
    const settled = Promise.allSettled([outcome]).then(() => {
      if (this.lastInLine === settled) this.lastInLine = undefined;
    });
    this.lastInLine = settled;
    return outcome;
  }

  /** Resolves once every call that this thread has sent has settled. */
  async drained(): Promise<void> {
    if (this.lastInLine) await this.lastInLine;
    await this.live?.connection.drained();
    await this.live?.connection.snapshots.settled();
  }

  stats(): Stats {
    return this.lastStats ?? this.connection.stats();
  }

  /** Counts one client less, after its calls have settled. The last one ends the attachment. */
  async leave(): Promise<void> {
    if (--this.clients === 0) await this.end();
    else await this.drained();
  }

  async end(): Promise<void> {
    const connection = this.live?.connection;
    if (!connection) return;
    if (this.lastInLine) await this.lastInLine;
    await connection.drained();
    // A client that joined meanwhile keeps the attachment, unless the store itself is over.
    if (!this.live || (this.clients > 0 && connection.control.state !== CLOSED)) return;
    this.lastStats = connection.stats();
    this.live.caches.close();
    this.live.backend.close();
    this.live = undefined;
    attachments.delete(connection.handle.shardict);
    await connection.drained();
    await connection.snapshots.close();
    connection.dispose();
  }
}
