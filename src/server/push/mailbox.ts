import { Writer } from '../writer.js';

/**
 * What a client is sent without asking: invalidations and published messages. They arise at any time, even while one
 * of its replies is half written, so they wait here for a place between two replies.
 */
export class Mailbox {
  readonly writer = new Writer();

  constructor(
    private readonly replies: Pick<Writer, 'protocol'>,
    private readonly maxBytes: number,
    private readonly connection: { deliverSoon(): void; drop(): void },
  ) {}

  get protocol(): number {
    return this.replies.protocol;
  }

  /**
   * Starts a push, whose `count` members the caller writes. A client that is too far behind loses its connection,
   * which is how it learns that it has missed something.
   */
  open(count: number): Writer {
    const { writer } = this;
    if (writer.length >= this.maxBytes) this.drop();
    if (writer.length === 0) this.connection.deliverSoon();
    writer.protocol = this.replies.protocol;
    writer.push(count);
    return writer;
  }

  drop(): void {
    this.connection.drop();
    this.writer.clear(false);
  }

  emptyInto(replies: Writer): void {
    replies.raw(this.writer.bytes, 0, this.writer.length);
    this.writer.clear(false);
  }
}
