import { clearInterval, setInterval } from 'node:timers';
import { type Board, clockMs, LEASE_MS, type Session } from '../near/board.js';
import type { Lifetime, Reports, TrackedLine, TrackerEvents } from '../near/reports.js';
import type { Wire } from '../replies.js';
import type { Line } from './line.js';
import type { HostLink } from './link.js';

const BEAT_MS = LEASE_MS / 4;
/** The beats stop this long after the last miss, so that an idle process wakes nobody. The next read misses. */
const BEATS_PER_MISS = 10_000 / BEAT_MS;

const FOR_EVER = '-1';

const ignore = (): void => {};
const [every, cancel] = [setInterval, clearInterval];

/** Its reply comes just ahead of the read's. */
function lifetimeOn(line: Line, key: Buffer): Lifetime {
  let lifetimeMs = 0;
  const note = (reply: Wire): void => {
    lifetimeMs = reply === FOR_EVER ? Number.POSITIVE_INFINITY : Number(reply);
  };
  line.post('LIFETIME', [key], note, ignore);
  return { of: () => lifetimeMs };
}

/** Client tracking on the line itself. A PING's reply comes behind every report that was due when it was sent. */
export class HostTracking implements Reports {
  private line: Line | undefined = undefined;
  private tracked: TrackedLine | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private beatsLeft = 0;
  /** The line on which a PING is under way. */
  private beating: Line | undefined = undefined;

  constructor(
    link: HostLink,
    private readonly board: Board,
    private readonly events: TrackerEvents,
  ) {
    link.onLine = (line) => (line ? this.begin(line) : this.lose());
  }

  lineOf(): TrackedLine | undefined {
    this.beatsLeft = BEATS_PER_MISS;
    if (this.timer === undefined && this.tracked) {
      this.timer = every(() => this.beat(), BEAT_MS).unref();
      this.beat();
    }
    return this.tracked;
  }

  stop(): void {
    if (this.tracked) this.board.end(this.tracked.session);
    this.line = this.tracked = undefined;
    this.rest();
  }

  private begin(line: Line): void {
    line.onPush = ([kind, keys]) => {
      if (String(kind) === 'invalidate') this.events.changed(keys as Buffer[] | null);
    };
    this.line = line;
    this.tracked = { session: this.board.begin(), ask: ({ args }) => lifetimeOn(line, args[0]) };
  }

  private lose(): void {
    if (!this.line) return;
    this.stop();
    this.events.lost();
  }

  private rest(): void {
    cancel(this.timer);
    this.timer = undefined;
  }

  private beat(): void {
    const line = this.line as Line;
    if (--this.beatsLeft === 0) this.rest();
    if (this.beating === line) return;
    this.beating = line;
    const sentMs = clockMs();
    const renew = (): void => {
      if (this.line !== line) return;
      this.beating = undefined;
      // A session that rests can lose its place on the board.
      if (!this.board.renew(this.tracked?.session as Session, sentMs)) this.begin(line);
    };
    line.send('PING', [], false).then(renew, line.end);
  }
}
