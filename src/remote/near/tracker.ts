import type { Redis } from 'ioredis';
import { establish } from '../driver.js';
import { type Board, clockMs, type Session } from './board.js';
import type { TrackerEvents } from './reports.js';

const CHANNEL = '__redis__:invalidate';

/**
 * One session of client tracking. Redis remembers the keys that `node` reads, and reports their changes on a second
 * connection, the listener. If either connection closes, the session is over for good.
 */
export class Tracker {
  private readonly listener: Redis;
  private began: Session | undefined = undefined;
  private beating = false;
  ended = false;

  constructor(
    private readonly node: Redis,
    private readonly board: Board,
    private readonly events: TrackerEvents,
  ) {
    this.listener = node.duplicate({ retryStrategy: null });
    // No listener for 'message': ioredis would make text of the list of keys.
    this.listener.on('messageBuffer', (_channel: Buffer, keys: unknown) => {
      events.changed(Array.isArray(keys) ? keys : null);
    });
    this.listener.once('close', this.fail);
    node.once('close', this.fail);
  }

  /** The session, if what `node` reads from now on is tracked. */
  get session(): Session | undefined {
    return this.ended || this.node.status !== 'ready' ? undefined : this.began;
  }

  /** Rejects, and ends, if the server does not track. */
  async start(timeoutMs: number): Promise<void> {
    try {
      await establish(this.listener, timeoutMs);
      const id = (await this.listener.call('CLIENT', 'ID')) as string | number;
      await this.node.call('CLIENT', 'TRACKING', 'ON', 'REDIRECT', id);
      await this.listener.subscribe(CHANNEL);
      if (this.ended) throw new Error('the connection closed');
      this.began = this.board.begin();
    } catch (error) {
      this.end();
      throw error;
    }
  }

  /**
   * Renews the lease, since a dead link can look like a quiet one. The first answer shows that Redis was still
   * tracking at `startMs`. The second comes behind every report that it had made by then.
   */
  async beat(): Promise<void> {
    if (this.began === undefined || this.beating) return;
    this.beating = true;
    const startMs = clockMs();
    try {
      await this.node.ping();
      await this.listener.ping();
      if (!this.board.renew(this.began, startMs)) this.fail();
    } catch {
      this.fail();
    }
    this.beating = false;
  }

  /** From here on, no thread serves what this session fetched. */
  end(): void {
    if (this.ended) return;
    this.ended = true;
    if (this.began !== undefined) this.board.end(this.began);
    this.node.off('close', this.fail);
    this.listener.disconnect();
  }

  readonly fail = (): void => {
    const wasTracking = !this.ended && this.began !== undefined;
    this.end();
    if (wasTracking) this.events.lost();
  };
}
