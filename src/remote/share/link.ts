import { clearTimeout, setTimeout } from 'node:timers';
import { inspect } from 'node:util';
import { type Call, wordsOf } from '../call.js';
import { DisconnectedError } from '../errors.js';
import { SILENT_SECONDS } from '../host/desk.js';
import type { Orders } from '../host/host.js';
import { type HostOptions, knownOptions } from '../host/options.js';
import { clockMs, isWithin } from '../near/board.js';
import type { Wire } from '../replies.js';
import type { Sender } from '../sender.js';
import type { Line } from './line.js';
import { reach } from './reach.js';

/** After a host could not be had, calls fail at once for this long. Each attempt costs two processes. */
const REST_MS = 1000;

const [after, cancel] = [setTimeout, clearTimeout];

/** A call that was made while there was no connection. */
interface Held {
  start(line: Line): void;
  fail(cause: Error): void;
}

/** RESP3 nests the pairs of this one reply. */
function flattened({ command }: Call, reply: Wire): Wire {
  return command.name === 'hrandfield' && Array.isArray(reply) ? reply.flat() : reply;
}

export function sendOn(line: Line, call: Call): Promise<Wire> {
  const reply = line.send(...wordsOf(call));
  return call.command.name === 'hrandfield' ? reply.then((wire) => flattened(call, wire)) : reply;
}

async function transactOn(line: Line, calls: readonly Call[]): Promise<Wire[]> {
  const queued = Promise.allSettled([line.send('MULTI', []), ...calls.map((call) => sendOn(line, call))]);
  try {
    return ((await line.send('EXEC', [])) as Wire[]).map((reply, index) => flattened(calls[index], reply));
  } catch (error) {
    if ((error as { code?: string }).code !== 'EXECABORT') throw error;
    const previousErrors = (await queued).flatMap((result) => (result.status === 'rejected' ? result.reason : []));
    throw Object.assign(error as Error, { previousErrors });
  }
}

/** Keeps a line to the host of one name, through the deaths of hosts. */
export class HostLink implements Sender {
  /** Hears of each new line before any call is sent on it, and with undefined of its end. */
  onLine: (line: Line | undefined) => void = () => {};
  /** For messages. */
  readonly label: string;
  hostOptions: HostOptions = {};
  private line: Line | undefined = undefined;
  private readonly held = new Set<Held>();
  private searching = false;
  private failure: { cause: Error; untilMs: number } | undefined = undefined;
  /** Somebody went without the host, and did not wait for it. */
  private isMissed = false;
  private closed = false;

  constructor(private readonly orders: Orders) {
    this.label = `the shared cache ${inspect(orders.name, { maxStringLength: 100 })}`;
  }

  /** Rejects with the reason why there is no host. */
  open(): Promise<void> {
    return this.search(undefined, () => true);
  }

  send(call: Call): Promise<Wire> {
    return this.line ? sendOn(this.line, call) : this.hold((line) => sendOn(line, call));
  }

  transact(calls: readonly Call[]): Promise<Wire[]> {
    return this.line ? transactOn(this.line, calls) : this.hold((line) => transactOn(line, calls));
  }

  checkConnected(): void {
    if (this.line) return;
    const failure = this.recentFailure();
    if (!failure) {
      this.isMissed = true;
      this.recover();
    }
    throw new DisconnectedError(this.label, 'not-applied', failure ?? new Error('its host is being replaced'));
  }

  close(): void {
    this.closed = true;
    this.line?.end();
  }

  private async search(inherited: HostOptions | undefined, wanted: (killed: boolean) => boolean): Promise<void> {
    const reached = await reach({ ...this.orders, inherited, wanted }, this.label);
    if (!reached) return;
    const { line, host } = reached;
    if (this.closed) return line.end();
    this.hostOptions = host.options;
    if (line.ended) return;
    this.line = line;
    line.onEnd = () => {
      this.line = undefined;
      this.onLine(undefined);
      this.recover();
    };
    this.onLine(line);
    for (const held of this.held) held.start(line);
  }

  private recentFailure(): Error | undefined {
    const { failure } = this;
    return failure && isWithin(clockMs(), failure.untilMs, REST_MS) ? failure.cause : undefined;
  }

  private hold<T>(start: (line: Line) => Promise<T>): Promise<T> {
    const unsent = (cause: Error): Error => new DisconnectedError(this.label, 'not-applied', cause);
    const failure = this.recentFailure();
    if (failure) return Promise.reject(unsent(failure));
    return new Promise((resolve) => {
      const leave = (result: Promise<T>): void => {
        this.held.delete(held);
        cancel(timer);
        resolve(result);
      };
      const held: Held = {
        start: (line) => leave(start(line)),
        fail: (cause) => leave(Promise.reject(unsent(cause))),
      };
      const timer = after(() => held.fail(new Error(`no host within ${SILENT_SECONDS} s`)), SILENT_SECONDS * 1000);
      this.held.add(held);
      this.recover();
    });
  }

  /** A host that was killed is replaced at once. One that was stopped stays so until somebody needs it. */
  private recover(): void {
    if (this.searching || this.closed) return;
    this.searching = true;
    const wanted = (killed: boolean): boolean => !this.closed && (killed || this.isMissed || this.held.size > 0);
    void this.search(knownOptions(this.hostOptions), wanted)
      .catch((cause: Error) => {
        this.failure = { cause, untilMs: clockMs() + REST_MS };
        for (const held of this.held) held.fail(cause);
      })
      .then(() => {
        this.searching = this.isMissed = false;
        if (!this.line && this.held.size > 0) this.recover();
      });
  }
}
