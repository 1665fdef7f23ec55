import type { Socket } from 'node:net';
import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { writeNow } from '../../server/write-now.js';
import { DisconnectedError } from '../errors.js';
import { SILENT_SECONDS } from '../host/desk.js';
import { type Absence, dial } from '../host/lock.js';
import type { Wire } from '../replies.js';
import { CommandWriter, ReplyParser } from './resp.js';

/** Every read is parsed at once, so a thread's lines share one buffer. */
let readBuffer: Buffer | undefined;
// Taken at load, so that a test's fake timers cannot stall a call.
const [later, after, cancel] = [setImmediate, setTimeout, clearTimeout];

interface Waiter {
  resolve(reply: Wire): void;
  reject(error: Error): void;
  /** Whether the process must stay alive for the reply. */
  readonly holds: boolean;
  next: Waiter | undefined;
}

/** One connection to a host. Once it has ended, it is over for good, and no command of it is sent again. */
export class Line {
  onPush: (push: Wire[]) => void = () => {};
  /** Called before the calls under way reject. */
  onEnd: () => void = () => {};
  ended = false;
  private socket!: Socket;
  private readonly writer = new CommandWriter();
  private readonly parser = new ReplyParser(
    (reply) => this.settle(reply),
    (push) => this.onPush(push),
  );
  private first: Waiter | undefined = undefined;
  private last: Waiter | undefined = undefined;
  /** The first of the commands that the socket has not been given. */
  private unsent: Waiter | undefined = undefined;
  private holding = 0;
  private watch: NodeJS.Timeout | undefined = undefined;
  private silentSeconds = 0;

  /** `name` is for messages. */
  static async open(path: string, name: string): Promise<Line | Absence> {
    const line = new Line(name);
    readBuffer ??= Buffer.allocUnsafeSlow(64 * 1024);
    const socket = await dial(path, { onread: { buffer: readBuffer, callback: (length) => line.read(length) } });
    if (typeof socket === 'string') return socket;
    line.socket = socket.unref().on('error', line.end).on('end', line.end);
    return line;
  }

  private constructor(private readonly name: string) {}

  /** Rejects with a ReplyError or a DisconnectedError. The arguments must not change afterwards. */
  send(name: string, args: readonly (string | Buffer)[], holds = true): Promise<Wire> {
    return new Promise((resolve, reject) => this.post(name, args, resolve, reject, holds));
  }

  /** The same with callbacks, which must not throw. */
  post(
    name: string,
    args: readonly (string | Buffer)[],
    resolve: Waiter['resolve'],
    reject: Waiter['reject'],
    holds = true,
  ): void {
    if (this.ended) {
      reject(new DisconnectedError(this.name, 'not-applied'));
      return;
    }
    const waiter: Waiter = { resolve, reject, holds, next: undefined };
    this.writer.add(name, args);
    if (this.unsent === undefined) {
      this.unsent = waiter;
      // One write takes all that this turn of the event loop sends, and wakes the host once.
      later(this.flush);
    }
    if (this.last === undefined) this.first = waiter;
    else this.last.next = waiter;
    this.last = waiter;
    if (holds && this.holding++ === 0) this.socket.ref();
    this.watch ??= after(this.look, 1000).unref();
  }

  readonly end = (cause?: Error): void => {
    if (this.ended) return;
    this.ended = true;
    this.socket?.destroy();
    cancel(this.watch);
    this.onEnd();
    let sent = true;
    for (let waiter = this.first; waiter !== undefined; waiter = waiter.next) {
      sent &&= waiter !== this.unsent;
      waiter.reject(new DisconnectedError(this.name, sent ? 'unknown' : 'not-applied', cause));
    }
    this.first = this.last = undefined;
  };

  private readonly flush = (): void => {
    if (this.ended) return;
    this.unsent = undefined;
    for (const chunk of this.writer.take()) {
      const taken = writeNow(this.socket, chunk, 0, chunk.length);
      if (taken < chunk.length) this.socket.write(chunk.subarray(taken));
    }
  };

  private read(length: number): boolean {
    this.silentSeconds = 0;
    try {
      this.parser.read(readBuffer as Buffer, length);
    } catch (error) {
      this.end(error as Error);
    }
    return true;
  }

  private settle(reply: Wire): void {
    const waiter = this.first;
    if (waiter === undefined) throw reply instanceof Error ? reply : new Error('a reply came for no command');
    this.first = waiter.next;
    if (this.first === undefined) this.last = undefined;
    if (waiter.holds && --this.holding === 0) this.socket.unref();
    if (reply instanceof Error) waiter.reject(reply);
    else waiter.resolve(reply);
  }

  /** It counts its own ticks, so that a block of this thread is not blamed on the host. */
  private readonly look = (): void => {
    if (this.first === undefined) this.watch = undefined;
    else if (++this.silentSeconds <= SILENT_SECONDS) this.watch?.refresh();
    else this.end(new Error(`the host said nothing for ${SILENT_SECONDS} s`));
  };
}
