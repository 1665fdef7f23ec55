// The sending side of a client's socket, and the watch on whether the client reads.
import type { Socket } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';
import { sendQueueOf } from './send-queues.js';
import { writeNow } from './write-now.js';

/** A socket tells only when a whole write is done, so a long one goes in slices. */
const SLICE_BYTES = 64 * 1024;
const LOOKS_PER_TIMEOUT = 4;

export class Outlet {
  /** The bytes that go in slices, and how many of them the socket has been given. */
  private sliced: Uint8Array | undefined = undefined;
  private given = 0;
  private finishedWrites = 0;
  private timer: NodeJS.Timeout | undefined = undefined;

  private readonly afterWrite = (): void => {
    this.finishedWrites++;
    this.sendSlices();
    if (this.sliced === undefined) this.afterSending();
  };

  constructor(
    private readonly socket: Socket,
    private readonly afterSending: () => void,
  ) {
    socket.on('close', () => this.unwatch());
  }

  /** The memory that the last `send` still holds. */
  get heldBytes(): number {
    return this.sliced?.length ?? this.socket.writableLength;
  }

  /**
   * Only while no bytes are held. The first `length` of those given must stay as they are until that is so again.
   * `afterSending` may not follow if none are held on return.
   */
  send(bytes: Uint8Array, length: number): void {
    if (length <= SLICE_BYTES) {
      const taken = writeNow(this.socket, bytes, 0, length);
      if (taken === length) this.finishedWrites++;
      else this.socket.write(bytes.subarray(taken, length), this.afterWrite);
    } else {
      this.sliced = bytes.subarray(0, length);
      this.given = 0;
      this.sendSlices();
    }
  }

  /** Calls `onIdle` once the client has taken nothing for `timeoutMs`. What the client sends does not count. */
  watch(timeoutMs: number, onIdle: () => void): void {
    const intervalMs = Math.ceil(timeoutMs / LOOKS_PER_TIMEOUT);
    let last = '';
    let idleLooks = 0;
    const look = async (): Promise<void> => {
      const { timer } = this;
      const queuedBytes = await sendQueueOf(this.socket, intervalMs / 2);
      if (this.timer !== timer) return;
      const position = `${this.finishedWrites} ${queuedBytes}`;
      idleLooks = position === last ? idleLooks + 1 : 0;
      last = position;
      if (idleLooks === LOOKS_PER_TIMEOUT) onIdle();
      else this.timer = setTimeout(look, intervalMs).unref();
    };
    this.unwatch();
    this.timer = setTimeout(look, intervalMs).unref();
  }

  unwatch(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private sendSlices(): void {
    const { socket } = this;
    while (this.sliced !== undefined && socket.writable && socket.writableLength === 0) {
      if (this.given >= this.sliced.length) {
        this.sliced = undefined;
      } else {
        socket.write(this.sliced.subarray(this.given, this.given + SLICE_BYTES), this.afterWrite);
        this.given += SLICE_BYTES;
      }
    }
  }
}
