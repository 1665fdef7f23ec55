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

  /** Resolves once every call that this thread has sent has settled. */
  async drained(): Promise<void> {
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
