import { type Command, SUPERVISOR } from '../commands/command.js';
import { copyReply, mergeReplies } from '../commands/merge.js';
import { Reply, ReplyReader } from '../commands/reply.js';
import { KEYLESS, Request } from '../commands/request.js';
import { Router, SEVERAL_SHARDS } from '../commands/router.js';
import { isSpan } from '../commands/table.js';
import type { Entry } from '../dict/entry.js';
import type { Region } from '../memory/bytes.js';
import { readStats, ShardGauge, type Stats } from '../stats/stats.js';
import { StoreClock } from '../transport/clock.js';
import { Control, OPEN } from '../transport/control.js';
import { Borrower } from './borrower.js';
import { Burst } from './burst.js';
import { Crowd } from './crowd.js';
import type { Decoder } from './decode.js';
import { closedError, InterruptedError, userError } from './errors.js';
import { Link, type Reject, type Resolve } from './link.js';
import { Permit } from './permit.js';
import { Pump } from './pump.js';
import { QuickGet } from './quick-get.js';
import { type HandleContents, Slot } from './slot.js';
import { Snapshots } from './snapshots.js';
import { SpanBorrower } from './span-borrower.js';
import { SpanReader } from './span-reader.js';
import { SpanSender } from './span-sender.js';
import { requireStack } from './stack.js';
import type { Transaction } from './transaction.js';
import { turns, UNKNOWN_WORK } from './turns.js';
import { Witness } from './witness.js';

/** One executor serves every promise, so that a call allocates no closure of its own. */
let lastResolve: Resolve | undefined;
let lastReject: Reject;
function capture(resolve: Resolve, reject: Reject): void {
  lastResolve = resolve;
  lastReject = reject;
}

/** The call that a blocked thread waits for. There is one at a time. */
class BlockingCall {
  done = false;
  failed = false;
  result: unknown = undefined;

  readonly resolve = (value: unknown): void => {
    this.done = true;
    this.failed = false;
    this.result = value;
  };

  readonly reject = (error: Error): void => {
    this.resolve(error);
    this.failed = true;
  };
}

/**
 * One thread's attachment to a store. All of the thread's clients share it, which keeps their commands in order.
 * Every method takes a request that is filled in but not yet sealed, and is done with it on return.
 */
export class Connection {
  /** For the caller to fill. */
  readonly request = new Request();
  readonly router: Router;
  readonly control: Control;
  readonly clock: StoreClock;
  readonly snapshots: Snapshots;
  private readonly slot: Slot;
  private readonly links: Link[];
  private readonly borrowers: Borrower[];
  private readonly spanReader: SpanReader;
  private readonly spanBorrower: SpanBorrower;
  private readonly spanSender: SpanSender;
  private readonly quick: QuickGet;
  private readonly permit: Permit;
  private readonly pump: Pump;
  private readonly crowd: Crowd;
  private readonly gauges: ShardGauge[];
  private readonly burst = new Burst();
  private readonly reply = new Reply();
  private readonly reader = new ReplyReader(this.reply);
  /** Absent while in use, and so for good if an overflow of the stack left its reply to come. */
  private blocking: BlockingCall | undefined = new BlockingCall();
  private disposed = false;

  constructor(readonly handle: HandleContents) {
    requireStack();
    const { buffers } = handle;
    this.control = new Control(buffers);
    if (this.control.state !== OPEN) throw closedError();
    this.clock = new StoreClock(buffers);
    this.router = new Router(buffers.shards[0].seed, buffers.shards.length);
    this.slot = new Slot(this.control, handle);
    this.links = buffers.shards.map(
      (shard) =>
        new Link(this.control, this.slot.index, shard, this.clock.now, () => this.spanSender.resume(shard.index)),
    );
    this.borrowers = buffers.shards.map(
      ({ index }) => new Borrower(this.control, buffers, index, this.slot.index, this.clock.now),
    );
    this.spanReader = new SpanReader(
      this.router,
      this.links.map(({ direct }) => direct),
      this.clock.now,
    );
    this.spanBorrower = new SpanBorrower(this.control, this.router, this.borrowers);
    this.spanSender = new SpanSender(this.links);
    this.quick = new QuickGet(buffers.shards[0].seed, this.links, this.clock.now);
    this.permit = new Permit(this.control, this.slot, handle, this.clock.now);
    this.gauges = buffers.shards.map((shard, index) => new ShardGauge(shard, this.links[index].direct.view));
    this.pump = new Pump(this.control, this.control.slotBell(this.slot.index), this.links, this.borrowers);
    this.crowd = new Crowd(this.pump);
    this.snapshots = new Snapshots(this, this.slot.token, () => this.pump.checkHeartbeat());
    this.control.occupy(this.slot.index);
  }

  /** Stands for this connection in the store's shared memory. */
  get token(): number {
    return this.slot.token;
  }

  /** Checks and seals a request, and returns its shard or SEVERAL_SHARDS. Throws a Refusal. */
  route(command: Command, request: Request): number {
    if (this.disposed || !this.control.isOpen) throw closedError();
    return this.router.route(command, request);
  }

  /** See `QuickGet.read`. */
  quickGet(key: string): string | null | undefined {
    return this.disposed || !this.control.isOpen ? undefined : this.quick.read(key);
  }

  /** Loads the memory that a group of routed requests, each with one key, is about to need. */
  prefetch(requests: readonly Request[], shards: Int32Array, count: number): void {
    for (let i = 0; i < count; i++) {
      const shard = shards[i];
      let first = 0;
      while (shards[first] !== shard) first++;
      if (first === i) this.links[shard].direct.prefetcher.prefetchRequests(requests, shards, shard, count);
    }
  }

  /** Runs a routed request, or a transaction, on this thread if it can, and gives its reply. */
  runHere(command: Command | undefined, request: Request, shard: number): ReplyReader | undefined {
    if (shard === SEVERAL_SHARDS) return this.runSpanHere(command, request);
    if (command !== undefined && command.access === 'read') return this.readDirectly(command, request, shard);
    if (shard < 0 || (command !== undefined && (command.access !== 'write' || command.keys === 'none')))
      return undefined;
    // Not even a write to another key is overtaken: a fork shows a prefix of what this thread did to a shard.
    if (this.links[shard].pending > 0 || !this.permit.isValid) return undefined;
    if (!this.borrowers[shard].write(request, this.reply)) return undefined;
    this.reader.at = 0;
    return this.reader;
  }

  /** Answers a routed request from shared memory, if it is a read and that keeps this thread's order. */
  readDirectly(command: Command, request: Request, shard: number): ReplyReader | undefined {
    if (command.access !== 'read' || command.keys === 'none' || shard === SEVERAL_SHARDS) return undefined;
    const link = this.links[shard];
    if (link.pending > 0 && (command.keys !== 'first' || link.isBusyWith(request.keyHash))) return undefined;
    if (!link.direct.read(command, request, this.reply)) return undefined;
    this.reader.at = 0;
    return this.reader;
  }

  /** Call just after `readDirectly` has found the key of this hash at `entry`, or found none. */
  witness(shard: number, keyHash: number, entry: Entry, isSecond = false): Witness {
    return new Witness(this.links[shard], keyHash, entry, isSecond);
  }

  /**
   * Sends a routed request, or a sealed transaction with no `command`. Exactly one of the callbacks follows, perhaps
   * before this returns. They must not throw or block, and send nothing.
   */
  send(
    command: Command | undefined,
    request: Request,
    shard: number,
    decode: Decoder,
    resolve: Resolve,
    reject: Reject,
  ): void {
    this.pump.schedule();
    this.queue(command, request, shard, decode, resolve, reject);
  }

  /**
   * Like `send`, for a caller that reads many sockets in one turn of the event loop. Waiting for the shard after each
   * would cost more than the commands do, so they go together at the end of the turn. Throws a Refusal.
   */
  gather(command: Command, request: Request, shard: number, decode: Decoder, resolve: Resolve, reject: Reject): void {
    if (command.keys === 'first') {
      this.links[shard].gather(request, true, decode, resolve, reject);
      this.pump.scheduleTurn();
    } else {
      this.send(command, request, shard, decode, resolve, reject);
    }
  }

  /** Runs a command. Throws, and does not reject, if it is refused before it is sent. */
  run<T>(command: Command, request: Request, decode: Decoder<T>): Promise<T> {
    const shard = this.route(command, request);
    const isForWorker =
      command.access === 'write' && shard >= 0 && this.handle.hasSpareCore && this.burst.includesNext();
    const reader = isForWorker ? undefined : this.runHere(command, request, shard);
    if (reader !== undefined) {
      return turns.resolve(decode(reader), command.family === 'scans' ? UNKNOWN_WORK : request.end + this.reply.end);
    }
    const outcome = this.ask(command, request, shard, decode);
    // The pump paces what one shard answers. What is for several, or for the supervisor, may never reach it.
    return shard < 0 ? turns.pace(outcome) : outcome;
  }

  /** Like `send`, with a promise. Throws a Refusal if this thread has too many calls pending. */
  ask<T>(command: Command | undefined, request: Request, shard: number, decode: Decoder<T>): Promise<T> {
    this.crowd.admit();
    lastResolve = undefined;
    const promise = new Promise<T>(capture);
    // An overflow of the stack in the executor has rejected the promise, and captured nothing.
    if (lastResolve !== undefined) this.send(command, request, shard, decode, lastResolve, lastReject);
    return promise;
  }

  runSync<T>(command: Command, request: Request, decode: Decoder<T>): T {
    const shard = this.route(command, request);
    const reader = this.runHere(command, request, shard);
    return reader === undefined ? this.askSync(command, request, shard, decode) : decode(reader);
  }

  /** Runs a transaction. Throws, and does not reject, if it ran at once and `decode` threw. */
  transact<T>({ request, shard }: Transaction, decode: Decoder<T>): Promise<T> {
    const reader = this.runHere(undefined, request, shard);
    if (reader === undefined) return this.ask(undefined, request, shard, decode);
    return turns.resolve(decode(reader), request.end + this.reply.end);
  }

  transactSync<T>({ request, shard }: Transaction, decode: Decoder<T>): T {
    const reader = this.runHere(undefined, request, shard);
    return reader === undefined ? this.askSync(undefined, request, shard, decode) : decode(reader);
  }

  /** Like `send`, blocking the thread. */
  askSync<T>(command: Command | undefined, request: Request, shard: number, decode: Decoder<T>): T {
    if (shard === SUPERVISOR) return decode(this.snapshots.commandSync(command as Command, request));
    // Earlier calls are settled on this stack, and must not fail for lack of it.
    if (!this.pump.isIdle) requireStack();
    const call = this.blocking ?? new BlockingCall();
    this.blocking = undefined;
    call.done = false;
    this.queue(command, request, shard, decode, call.resolve, call.reject);
    this.pump.block(call);
    this.blocking = call;
    const result = call.result;
    call.result = undefined;
    if (call.failed) throw result;
    return result as T;
  }

  /** Resolves once every call sent so far has settled. */
  async drained(): Promise<void> {
    // Nobody else collects the reply of a blocking call that overflowed the stack.
    if (!this.pump.isIdle) this.pump.schedule();
    await Promise.all(this.links.map((link) => link.drained()));
  }

  /** Blocks until every call sent so far has settled. */
  drainSync(): void {
    requireStack();
    const pump = this.pump;
    pump.block({
      get done() {
        return pump.isIdle;
      },
    });
  }

  stats(): Stats {
    return readStats(this.control, this.gauges);
  }

  /** Gives up the slot. Nothing may be pending, and nothing is routed afterwards: the rings go to another thread. */
  dispose(): void {
    this.disposed = true;
    this.pump.stop();
    for (const { lookout } of this.borrowers) lookout.stop();
    this.slot.release();
  }

  private queue(
    command: Command | undefined,
    request: Request,
    shard: number,
    decode: Decoder,
    resolve: Resolve,
    reject: Reject,
  ): void {
    try {
      if (shard === SEVERAL_SHARDS) this.spread(command, request, decode, resolve, reject);
      else if (shard === SUPERVISOR) this.supervise(command as Command, request, decode, resolve, reject);
      else this.links[shard].send(request, command?.keys === 'first', decode, resolve, reject);
    } catch (thrown) {
      reject(userError(thrown));
    }
  }

  private runSpanHere(command: Command | undefined, request: Request): ReplyReader | undefined {
    if (command === undefined ? (request.flags & KEYLESS) !== 0 : command.keys === 'none') return undefined;
    const shards = this.router.shardsOf(request);
    if (shards.some((shard) => this.links[shard].pending > 0)) return undefined;
    const done =
      command?.access === 'read'
        ? this.spanReader.read(command, request, shards, this.reply)
        : this.permit.isValid && this.spanBorrower.write(request, shards, this.reply);
    this.reader.at = 0;
    return done ? this.reader : undefined;
  }

  private spread(
    command: Command | undefined,
    request: Request,
    decode: Decoder,
    resolve: Resolve,
    reject: Reject,
  ): void {
    if (command !== undefined && !isSpan(command)) this.fanOut(command, request, decode, resolve, reject);
    else this.spanSender.send(request, this.router.shardsOf(request), decode, resolve, reject);
  }

  private supervise(command: Command, request: Request, decode: Decoder, resolve: Resolve, reject: Reject): void {
    requireStack();
    const reply = this.snapshots.command(command, request).then(decode);
    reply.then(resolve as (value: unknown) => void, (thrown) => reject(userError(thrown)));
  }

  private fanOut(command: Command, request: Request, decode: Decoder, resolve: Resolve, reject: Reject): void {
    const split = this.router.split(command, request);
    const parts: Region[] = [];
    let failure: Error | undefined;
    let missing = split.shards.length;
    const finish = (): void => {
      let value: unknown;
      try {
        if (failure) throw failure;
        this.reply.clear();
        mergeReplies(split, parts, this.reply);
        this.reader.at = 0;
        value = decode(this.reader);
      } catch (thrown) {
        // Other shards may have applied their parts.
        const partial = thrown instanceof InterruptedError && command.access !== 'read';
        reject(partial ? new InterruptedError(thrown.code, 'unknown') : userError(thrown));
        return;
      }
      resolve(value as never);
    };
    const fail = (error: Error): void => {
      failure ??= error;
      if (--missing === 0) finish();
    };
    split.shards.forEach((shard, index) => {
      const keep = (part: Region): void => {
        parts[index] = part;
        if (--missing === 0) finish();
      };
      this.queue(command, split.part(shard), shard, copyReply, keep, fail);
    });
  }
}
