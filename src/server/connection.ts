// One client's socket: when to read, when to run commands, when to write and when to hang up.
import type { Socket } from 'node:net';
import { setImmediate } from 'node:timers';
import type { Instance, OpenConnection } from './instance.js';
import { Outlet } from './outlet.js';
import { HttpError, Parser, ProtocolError, UNAUTHENTICATED } from './parser.js';
import { Mailbox } from './push/mailbox.js';
import { Replies } from './replies.js';
import { Session } from './session.js';

/** Commands that one connection may have under way, which keeps it from crowding out the others. */
const MAX_BATCH_COMMANDS = 256;
/** A batch takes no more commands once its replies are worth sending. */
const MAX_BATCH_BYTES = 64 * 1024;
/** How far reading may run ahead of commands that have to wait. */
const READ_AHEAD_BYTES = 128 * 1024;
const UNAUTHENTICATED_OUTPUT_BYTES = 16 * 1024;
/** The size of a reply is known only when it comes, so a batch can overshoot the output limit; but not by more. */
const MAX_OVERSHOOT_BYTES = 512 * 2 ** 20;
const LINGER_MS = 1000;

const resolved = Promise.resolve();

/** Sends `last`, then closes. Closing with input unread would reset the connection and could lose those bytes. */
export function hangUp(socket: Socket, last: string): void {
  socket.resume().end(last, () => setTimeout(() => socket.destroy(), LINGER_MS).unref());
}

export class Connection implements OpenConnection {
  stalled = false;
  private readonly parser = new Parser(UNAUTHENTICATED);
  private readonly replies = new Replies();
  private readonly session: Session;
  private readonly outlet: Outlet;
  /** No more input will be taken; what has arrived still runs. */
  private draining = false;
  /** No more commands will run; their replies are still to be sent. */
  private finishing = false;
  private pumping = false;
  private paused = false;
  private readonly wake = (): void => this.pump();

  constructor(
    private readonly socket: Socket,
    private readonly instance: Instance,
  ) {
    const mailbox = new Mailbox(this.replies.writer, instance.settings.maxOutputBytes, this);
    this.session = new Session(instance, this.replies, mailbox, () => this.afterReply());
    this.outlet = new Outlet(socket, this.wake);
    socket.on('data', (chunk: Buffer) => {
      if (this.draining) return;
      this.parser.push(chunk);
      this.pump(true);
    });
    socket.on('end', () => this.drain());
    socket.on('close', () => this.session.close());
  }

  drain(): void {
    this.draining = true;
    this.pump();
  }

  destroy(): void {
    this.socket.destroy();
  }

  deliverSoon(): void {
    setImmediate(this.wake);
  }

  drop(): void {
    if (!this.socket.destroyed) this.instance.counters.outputDisconnections++;
    this.socket.destroy();
  }

  private get unreadBytes(): number {
    return this.replies.writer.length + this.outlet.heldBytes;
  }

  private afterReply(): void {
    const { writer } = this.replies;
    if (writer.length > this.instance.settings.maxOutputBytes + MAX_OVERSHOOT_BYTES) this.dropForOutput();
    if (this.socket.destroyed) writer.clear(false);
    // The store is in the middle of delivering replies, and must not be given commands until that is over.
    else if (this.replies.pending === 0 && !this.pumping) resolved.then(this.wake);
  }

  /** Does all that can be done now. Input, the last reply of a batch and a finished write each call it again. */
  private pump(reading = false): void {
    const { replies, session, socket } = this;
    if (this.pumping || !socket.writable) return;
    if (this.finishing) {
      this.sendLast();
      return;
    }
    this.pumping = true;
    let starved = false;
    while (replies.pending === 0) {
      // A client hears of its own writes together with their replies, before it can look in its cache again.
      if (replies.issued > 0) this.instance.tracking.settle(session);
      replies.seal();
      if (session.quitting || (starved && this.draining)) {
        this.pumping = false;
        this.finish();
        return;
      }
      // Writing after all sockets have been read wakes a client that has several of them once, not once for each.
      if (starved && reading && this.instance.hasCrowd) this.instance.wakeAfterReading(this.wake);
      else this.flush();
      if (this.checkStalled() || starved) break;
      starved = this.runBatch();
    }
    this.pumping = false;
    const pause = !starved && this.parser.bufferedBytes > READ_AHEAD_BYTES;
    if (pause && !this.paused) socket.pause();
    else if (this.paused && !pause) socket.resume();
    this.paused = pause;
  }

  /** Starts commands until the batch is full, and returns whether it was the input that ran out. */
  private runBatch(): boolean {
    const { parser, replies, session } = this;
    const fullAt = replies.writer.length + MAX_BATCH_BYTES;
    try {
      let more = session.resume();
      while (more && replies.issued < MAX_BATCH_COMMANDS && replies.writer.length < fullAt) {
        if (session.runGroup(parser, MAX_BATCH_COMMANDS - replies.issued, fullAt)) continue;
        parser.limits = session.authenticated ? this.instance.settings : UNAUTHENTICATED;
        if (!parser.next()) return true;
        more = session.run(parser.words);
      }
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.instance.counters.protocolErrors++;
      if (!(error instanceof HttpError)) session.refuse(`ERR Protocol error: ${error.message}`);
      session.quitting = true;
    }
    return false;
  }

  /** One write is under way at a time; replies gather behind it, and go out together. */
  private flush(): void {
    const { outlet } = this;
    const { writer } = this.replies;
    const { mailbox } = this.session;
    if (outlet.heldBytes > 0) return;
    if (mailbox.writer.length > 0) mailbox.emptyInto(writer);
    if (writer.length === 0) return;
    outlet.send(writer.bytes, writer.length);
    writer.clear(outlet.heldBytes > 0);
  }

  private checkStalled(): boolean {
    const { maxOutputBytes } = this.instance.settings;
    const stalled = this.unreadBytes >= (this.session.authenticated ? maxOutputBytes : UNAUTHENTICATED_OUTPUT_BYTES);
    if (stalled && !this.stalled) this.watchOutput();
    else if (this.stalled && !stalled) this.outlet.unwatch();
    this.stalled = stalled;
    return stalled;
  }

  private finish(): void {
    this.draining = this.finishing = true;
    this.session.close();
    // A client may read nothing until it has sent all that it has.
    this.socket.resume();
    this.watchOutput();
    this.sendLast();
  }

  private sendLast(): void {
    this.flush();
    if (this.unreadBytes === 0) hangUp(this.socket, '');
  }

  private watchOutput(): void {
    this.outlet.watch(this.instance.settings.outputTimeoutMs, () => this.dropForOutput());
  }

  private dropForOutput(): void {
    if (this.unreadBytes > 0) this.drop();
    else this.destroy();
  }
}
