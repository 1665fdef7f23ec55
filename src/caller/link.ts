import { ReplyReader } from '../commands/reply.js';
import type { Request } from '../commands/request.js';
import type { Clock } from '../keyspace/reader.js';
import type { ShardBuffers } from '../keyspace/shard-memory.js';
import { Refusal } from '../memory/refusal.js';
import { Scratch } from '../memory/scratch.js';
import type { Channel } from '../transport/channel.js';
import type { Control } from '../transport/control.js';
import type { Doorbell } from '../transport/doorbell.js';
import type { RingReader, RingWriter } from '../transport/ring.js';
import type { Decoder } from './decode.js';
import { DirectReader } from './direct.js';
import { InterruptedError } from './errors.js';
import { requireStack } from './stack.js';
import { turns } from './turns.js';

/** What one thread may have waiting for room in one shard's ring. */
const MAX_QUEUED_BYTES = 512 * 2 ** 20;
/** A dozing worker is woken this often within a tick, so that it works on the requests meanwhile. */
const WAKE_REQUESTS = 16;
const GATHERED_REQUESTS = 128;
const ORDER_SLOTS = 4096;
/** A pending call is a decoder, a resolver and a rejecter, in four slots of one array. */
const CALL_SLOTS = 4;

const TOO_MUCH = new Refusal(
  'BUSY more than 512 MiB of commands would be queued for one shard; await some of them first',
);
const ignore = (): void => {};

export type Resolve = (value: never) => void;
export type Reject = (error: Error) => void;

/**
 * One thread's line to one shard: its rings, the calls that await replies, and its direct reader.
 *
 * Replies find their calls by counting, and any function call may overflow the stack. So no function is called between
 * a change to a ring and the matching change to the count.
 */
export class Link {
  readonly direct: DirectReader;
  /** Calls that were sent and have no reply yet. */
  pending = 0;
  /** How many spans have involved this shard. */
  marks = 0;
  private readonly channel: Channel;
  private readonly requests: RingWriter;
  private readonly replies: RingReader;
  private readonly bell: Doorbell;
  private readonly frame = new Scratch();
  private readonly reader = new ReplyReader(this.frame);
  private calls: unknown[] = new Array(64 * CALL_SLOTS).fill(undefined);
  /** Calls are numbered from 1, wrapping at 32 bits. This many have been answered. */
  private answered = 0;
  private unrung = 0;
  private owesRing = false;
  /** Whether `frame` holds a whole reply that no call has been settled with yet. */
  private holdsReply = false;
  /** The number of the last call on the keys of each hash, and of the last that may touch any key. */
  private readonly lastOnKey = new Int32Array(ORDER_SLOTS);
  private lastOnAnyKey = 0;

  constructor(
    private readonly control: Control,
    slot: number,
    shard: ShardBuffers,
    clock: Clock,
    /** Called when the rings are empty again after a worker's death. */
    private readonly onRestart: () => void,
  ) {
    this.channel = control.channel(slot, shard.index);
    this.bell = control.shardBell(shard.index);
    this.direct = new DirectReader(shard, this.channel.lookups, clock);
    const ends = this.channel.callerEnds();
    this.requests = ends.requests;
    this.replies = ends.replies;
    this.reset();
  }

  /** Whether a direct read of this key could overtake a call that this thread made before. */
  isBusyWith(keyHash: number): boolean {
    return this.isPending(this.lastOnKey[keyHash & (ORDER_SLOTS - 1)]) || this.isPending(this.lastOnAnyKey);
  }

  /**
   * Queues a sealed request, and publishes it: the thread may block next. `oneKey` says that it touches only the key
   * of its hash. If this throws, a Refusal for example, nothing was queued.
   */
  send(request: Request, oneKey: boolean, decode: Decoder, resolve: Resolve, reject: Reject): void {
    this.append(request, oneKey, decode, resolve, reject);
    try {
      if (++this.unrung >= WAKE_REQUESTS) this.publish();
      else this.show(true);
    } catch {
      // The stack is full. The request is queued all the same, and goes with the next `exchange`.
    }
  }

  /** Like `send`, but the shard is woken only for a large batch, or by the next `exchange`. */
  gather(request: Request, oneKey: boolean, decode: Decoder, resolve: Resolve, reject: Reject): void {
    this.append(request, oneKey, decode, resolve, reject);
    if (++this.unrung >= GATHERED_REQUESTS) this.publish();
  }

  /** Sends a frame whose reply nobody wants. It is never refused. */
  notify(request: Request): void {
    this.send(request, false, ignore, ignore, ignore);
  }

  requireRoom(bytes: number): void {
    if (this.requests.backlogBytes + bytes > MAX_QUEUED_BYTES) throw TOO_MUCH;
  }

  /** Whether the shard has come to the span with this number among its `marks`. */
  hasReached(mark: number): boolean {
    return mark <= this.marks - ((this.marks - this.channel.marks) | 0);
  }

  private append(request: Request, oneKey: boolean, decode: Decoder, resolve: Resolve, reject: Reject): void {
    if (decode !== ignore) this.requireRoom(request.end);
    // A worker died after its last reply to this thread. That is no reason to fail a call made to its successor.
    if (this.pending === 0 && this.channel.seemsBroken && this.isBroken) this.abandon('SHARDDOWN');
    if (this.pending * CALL_SLOTS === this.calls.length) this.growCalls();
    const number = (this.answered + this.pending + 1) | 0;
    const calls = this.calls;
    const at = Math.imul(number, CALL_SLOTS) & (calls.length - 1);
    const keyHash = request.keyHash;
    this.requests.write(request, request.end);
    this.pending++;
    calls[at] = decode;
    calls[at + 1] = resolve;
    calls[at + 2] = reject;
    if (oneKey) this.lastOnKey[keyHash & (ORDER_SLOTS - 1)] = number;
    else this.lastOnAnyKey = number;
  }

  publish(): void {
    this.unrung = 0;
    this.show(false);
  }

  /**
   * Publishes, but lets a dozing worker sleep until the next `publish` if little is waiting. Waking it costs more
   * than a few commands do, so a server pays that once for all the requests of a turn. True if it was left asleep.
   */
  offer(): boolean {
    this.unrung = 0;
    this.show(this.pending < GATHERED_REQUESTS);
    return this.owesRing;
  }

  private show(letDoze: boolean): void {
    if (this.requests.publish()) this.owesRing = true;
    if (!this.owesRing) return;
    if (letDoze) this.owesRing = !this.bell.ringUnlessDozing();
    else {
      this.bell.ring();
      this.owesRing = false;
    }
  }

  /** Whether `exchange` would get anywhere. */
  ready(): boolean {
    return this.holdsReply || this.replies.poll() || this.requests.canAdvance;
  }

  /** Sends what is queued, and settles the calls whose replies have come. Returns how many. */
  exchange(): number {
    this.publish();
    const { replies, frame, reader } = this;
    if (!replies.poll() && !this.holdsReply && !replies.owesRoom) return 0;
    let settled = 0;
    for (; this.holdsReply || replies.take(frame); settled++) {
      this.holdsReply = true;
      turns.spend(frame.end);
      reader.at = 4;
      this.settle(undefined);
    }
    if (!replies.isInsideFrame) frame.clear();
    if (replies.owesRoom && replies.release()) {
      this.owesRing = true;
      this.show(false);
    }
    return settled;
  }

  /** Resolves once the last call sent so far has settled. */
  drained(): Promise<void> {
    if (this.pending === 0) return Promise.resolve();
    const at = Math.imul(this.answered + this.pending, CALL_SLOTS) & (this.calls.length - 1);
    return new Promise((done) => {
      for (const slot of [at + 1, at + 2]) {
        const callback = this.calls[slot] as (outcome: unknown) => void;
        this.calls[slot] = (outcome: unknown): void => {
          callback(outcome);
          done();
        };
      }
    });
  }

  /** Whether the shard's worker died with part of this thread's traffic in its hands. */
  get isBroken(): boolean {
    return this.channel.broken;
  }

  /** Settles every call, by its reply if that was published, and starts the rings afresh. */
  abandon(code: InterruptedError['code']): void {
    requireStack();
    this.exchange();
    const started = this.channel.started;
    while (this.pending > 0) {
      this.settle(new InterruptedError(code, ((started - this.answered) | 0) > 0 ? 'unknown' : 'not-applied'));
    }
    this.reset();
    this.control.summonShards();
    if (code === 'SHARDDOWN') this.onRestart();
  }

  private reset(): void {
    this.requests.reset();
    this.replies.reset();
    this.requests.resume();
    this.replies.resume();
    this.answered = this.channel.started = 0;
    // None of the spans will run here now, so no other shard need wait for them.
    this.channel.marks = this.marks | 0;
    this.channel.broken = false;
  }

  /** Settles the oldest call, with the reply that the reader is at or with a failure. */
  private settle(failure: Error | undefined): void {
    const calls = this.calls;
    const at = Math.imul(this.answered + 1, CALL_SLOTS) & (calls.length - 1);
    this.answered = (this.answered + 1) | 0;
    this.pending--;
    this.holdsReply = false;
    const decode = calls[at] as Decoder<never>;
    const resolve = calls[at + 1] as Resolve;
    const reject = calls[at + 2] as Reject;
    calls[at] = calls[at + 1] = calls[at + 2] = undefined;
    let value: never;
    try {
      if (failure) throw failure;
      value = decode(this.reader);
    } catch (error) {
      reject(error as Error);
      return;
    }
    resolve(value);
  }

  private isPending(number: number): boolean {
    return (number - this.answered - 1) >>> 0 < this.pending;
  }

  /** Doubling by repetition puts each call where its number leads under the wider mask, and a copy where it does not. */
  private growCalls(): void {
    const calls = this.calls.concat(this.calls);
    for (let i = this.pending + 1; i <= this.pending * 2; i++) {
      const at = Math.imul(this.answered + i, CALL_SLOTS) & (calls.length - 1);
      calls[at] = calls[at + 1] = calls[at + 2] = undefined;
    }
    this.calls = calls;
  }
}
