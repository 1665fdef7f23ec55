import { clearInterval, setInterval } from 'node:timers';
import type { Redis } from 'ioredis';
import type { Backend } from '../backend.js';
import type { Call } from '../call.js';
import { type Board, clockMs, isWithin, LEASE_MS } from './board.js';
import { RedisLifetime } from './lifetime.js';
import type { Reports, TrackedLine, TrackerEvents } from './reports.js';
import { Tracker } from './tracker.js';

const BEAT_MS = LEASE_MS / 4;
const RETRY_MS = 1000;

/** Keeps a tracker on every node, through reconnections and changes of a Cluster. */
export class Tracking implements Reports {
  private readonly trackers = new Map<Redis, Tracker>();
  private timer: NodeJS.Timeout | undefined = undefined;
  private retryAtMs = clockMs();

  constructor(
    private readonly backend: Backend,
    private readonly board: Board,
    private readonly events: TrackerEvents,
    private readonly timeoutMs: number,
  ) {}

  /** Rejects, and stops, unless every node tracks. */
  async start(): Promise<void> {
    try {
      await Promise.all(this.backend.nodes().map((node) => this.track(node)));
    } catch (error) {
      this.stop();
      throw error;
    }
    this.timer = setInterval(() => this.tend(), BEAT_MS).unref();
  }

  lineOf(key: Buffer): TrackedLine | undefined {
    const { backend } = this;
    const node = backend.nodeOf(key);
    const session = node && this.trackers.get(node)?.session;
    if (node === undefined || session === undefined) return undefined;
    const server = { inCluster: backend.cluster !== undefined, send: (call: Call) => backend.sendTo(node, call) };
    return { session, ask: (read) => new RedisLifetime(server, read) };
  }

  stop(): void {
    clearInterval(this.timer);
    for (const tracker of this.trackers.values()) tracker.end();
    this.trackers.clear();
  }

  private track(node: Redis): Promise<void> {
    const tracker = new Tracker(node, this.board, this.events);
    this.trackers.set(node, tracker);
    return tracker.start(this.timeoutMs);
  }

  private tend(): void {
    const nodes = this.backend.nodes();
    for (const [node, tracker] of this.trackers) {
      if (!nodes.includes(node)) tracker.fail();
      if (tracker.ended) this.trackers.delete(node);
      else void tracker.beat();
    }
    if (isWithin(clockMs(), this.retryAtMs, RETRY_MS)) return;
    for (const node of nodes) {
      // A Cluster's connections wait for their first command.
      if (this.trackers.has(node) || (node.status !== 'ready' && node.status !== 'wait')) continue;
      this.track(node).catch(() => {
        this.retryAtMs = clockMs() + RETRY_MS;
      });
    }
  }
}
