import { Writer } from './writer.js';

/**
 * Puts one connection's replies in the order of its commands. Each shard answers in order, but shards overtake one
 * another and a direct read overtakes them all. So a batch of commands takes tickets, replies are written as they
 * come, and the batch is rearranged once it is complete, if it has to be.
 */
export class Replies {
  readonly writer = new Writer();
  /** Tickets taken in this batch. */
  issued = 0;
  private answered = 0;
  private ordered = true;
  private batchStart = 0;
  private lastEnd = 0;
  private readonly bounds: number[] = [];

  get pending(): number {
    return this.issued - this.answered;
  }

  ticket(): number {
    if (this.issued === 0) this.batchStart = this.lastEnd = this.writer.length;
    if (this.bounds.length === 2 * this.issued) this.bounds.push(0, 0);
    return this.issued++;
  }

  /** What has been written since the previous answer is the reply to `ticket`. */
  answer(ticket: number): void {
    if (ticket !== this.answered++) this.ordered = false;
    this.bounds[2 * ticket] = this.lastEnd;
    this.bounds[2 * ticket + 1] = this.lastEnd = this.writer.length;
  }

  /** Ends a batch with nothing pending. Afterwards the writer holds whole replies in order. */
  seal(): void {
    if (!this.ordered) {
      const { writer, bounds, batchStart } = this;
      const arrived = Buffer.from(writer.bytes.subarray(batchStart, writer.length));
      writer.length = batchStart;
      for (let at = 0; at < 2 * this.issued; at += 2) {
        writer.raw(arrived, bounds[at] - batchStart, bounds[at + 1] - batchStart);
      }
    }
    this.issued = this.answered = 0;
    this.ordered = true;
  }
}
