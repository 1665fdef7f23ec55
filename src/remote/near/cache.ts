import { setImmediate } from 'node:timers';
import type { Proof } from '../../cache/typed/backend.js';
import { turns } from '../../caller/turns.js';
import type { Command } from '../../commands/command.js';
import { ARRAY, Reply, ReplyReader } from '../../commands/reply.js';
import type { Request } from '../../commands/request.js';
import { COMMANDS } from '../../commands/table.js';
import { Slices } from '../../memory/slices.js';
import type { Method } from '../../store/methods.js';
import type { Key } from '../../store/signatures.js';
import { type Call, keysOf } from '../call.js';
import type { Wire } from '../replies.js';
import type { Sender } from '../sender.js';
import { type Answers, MAX_AGE_MS, stampBefore } from './answers.js';
import { clockMs, isWithin } from './board.js';
import { KEPT_READS } from './lifetime.js';
import type { Reports, TrackerEvents } from './reports.js';

/** A chain of awaited hits lets the event loop turn this often. Otherwise it would never hear of a change. */
const HITS_PER_TURN = 256;
/** Reads with longer arguments go straight to the server. */
const MAX_REQUEST_BYTES = 64 * 1024;
/** Both the server's TTL and our clock are whole milliseconds. */
const ROUNDING_MS = 2;
/** In place of a stripe: a write to every key. */
const EVERY_STRIPE = -1;

const IS_KEPT = COMMANDS.map(({ name }) => KEPT_READS.has(name));
// Taken at load, so that a test's fake timers cannot stall a read.
const later = setImmediate;

/** Keeps a reply, if it may. It gives a promise, which never rejects, unless it has finished. */
type Fill = (wire: Wire) => Promise<unknown> | undefined;

/** Null stands for every key. */
function writtenKeys(calls: readonly Call[]): Buffer[] | null {
  const keys: Buffer[] = [];
  for (const call of calls) {
    if (call.command.access !== 'write') continue;
    if (call.command.keys === 'none') return null;
    if (call.command.keys === 'first') keys.push(call.args[0]);
    else for (const key of keysOf(call)) keys.push(key);
  }
  return keys;
}

/**
 * Answers repeated reads without asking the server.
 *
 * A read notes its key's version before it is sent, and its reply is stamped with that. Every report from Redis, and
 * every write through any thread's near cache, raises the version. So whichever of a reply and an invalidation comes
 * first, on whichever thread, the reply is not served after the invalidation.
 */
export class NearCache<Tracks extends Reports = Reports> {
  readonly tracking: Tracks;
  /** This client's unanswered writes, by stripe. Reads of those keys must follow them to the server. */
  private readonly writing = new Map<number, number>();
  /** The answers that are being fetched, so that a crowd of misses keeps one. */
  private readonly filling = new Set<string>();
  private readonly args = new Slices();
  private readonly joined = new Reply();
  private hitsThisTurn = 0;

  constructor(
    private readonly sender: Sender,
    private readonly entries: Answers,
    track: (events: TrackerEvents) => Tracks,
  ) {
    this.tracking = track({ changed: (keys) => this.invalidate(keys), lost: () => this.invalidate(null) });
  }

  /** The result of a request, if the cache holds it. */
  answer(method: Method, command: Command, request: Request): Promise<unknown> | undefined {
    if (!IS_KEPT[command.id] || request.count === 0 || request.end > MAX_REQUEST_BYTES) return undefined;
    const reader = command.keys === 'first' ? this.find(command, request, 0) : this.findEach(command, request);
    if (reader === undefined) return undefined;
    return this.pace(method.decode(reader), request.end + reader.at);
  }

  /** Gives the result of a hit that moved this many bytes. */
  pace<T>(value: T, bytes: number): Promise<T> {
    if (++this.hitsThisTurn < HITS_PER_TURN) return turns.resolve(value, bytes);
    this.hitsThisTurn = 0;
    return new Promise((resolve) => later(resolve, value));
  }

  /** The answer to a read of one key, if the cache holds it, with what tells later whether it would still be given. */
  peek(command: Command, request: Request): { reader: ReplyReader; proof: Proof } | undefined {
    if (request.end > MAX_REQUEST_BYTES) return undefined;
    const stripe = this.entries.select(command, request, 0);
    const reader = this.isWriting(stripe) ? undefined : this.entries.find(stripe, clockMs());
    if (reader === undefined) return undefined;
    const { board } = this.entries;
    const { version, session, deadlineMs } = stampBefore(reader);
    const holds = (nowMs: number): boolean =>
      board.version(stripe) === version &&
      board.isLive(session, nowMs | 0) &&
      isWithin(nowMs | 0, deadlineMs, MAX_AGE_MS) &&
      !this.isWriting(stripe);
    return { reader, proof: { holds } };
  }

  /** Sends a call to the server, and keeps or invalidates what it concerns. */
  run(call: Call): Promise<Wire> {
    const { command, args } = call;
    if (command.access === 'write') return this.write([call], this.sender.send(call));
    if (!IS_KEPT[command.id] || args.reduce((sum, arg) => sum + arg.length, 0) > MAX_REQUEST_BYTES) {
      return this.sender.send(call);
    }
    const fill = command.keys === 'first' ? this.prepare(call) : this.prepareEach(call);
    const sent = this.sender.send(call);
    if (fill === undefined) return sent;
    return sent.then(
      (wire) => fill(wire)?.then(() => wire) ?? wire,
      async (error: Error) => {
        await fill(error);
        throw error;
      },
    );
  }

  /** Settles as `sent` does, but only once no thread serves what these calls may have changed. */
  write<T>(calls: readonly Call[], sent: Promise<T>): Promise<T> {
    const keys = writtenKeys(calls);
    const stripes = keys?.map((key) => this.entries.stripeOf(key)) ?? [EVERY_STRIPE];
    this.countWrites(stripes, 1);
    // Not when it is sent: until it has run, another thread can still fetch the old value.
    const settle = (): void => {
      if (keys === null) this.invalidate(null);
      else for (let i = 0; i < keys.length; i++) this.entries.invalidate(keys[i], stripes[i]);
      this.countWrites(stripes, -1);
    };
    // This runs ahead of whatever the caller attaches.
    sent.then(settle, settle);
    return sent;
  }

  /** Makes the next read of a key ask the server. */
  forget(key: Key): void {
    this.entries.invalidate(Buffer.from(typeof key === 'object' ? key : String(key)));
  }

  /** Ends the tracking at once. The last connection to leave a store also removes its answers. */
  async close(): Promise<void> {
    this.tracking.stop();
    if (!this.entries.board.hasLiveSessions()) await this.entries.sweep();
  }

  private find(command: Command, args: Slices, index: number): ReplyReader | undefined {
    const stripe = this.entries.select(command, args, index);
    return this.isWriting(stripe) ? undefined : this.entries.find(stripe, clockMs());
  }

  /** MGET is kept key by key, and answered here if every key is. */
  private findEach(command: Command, request: Request): ReplyReader | undefined {
    const joined = this.joined;
    joined.clear();
    joined.aggregate(ARRAY, request.count);
    for (let index = 0; index < request.count; index++) {
      const reader = this.find(command, request, index);
      if (reader === undefined) return undefined;
      const start = reader.at;
      reader.skip();
      joined.append(reader.source, start, reader.at);
    }
    return new ReplyReader(joined);
  }

  /** Call just before a read of one key is sent. Undefined if its reply is not to be kept. */
  private prepare(read: Call): Fill | undefined {
    const { args, entries, filling } = this;
    const line = this.tracking.lineOf(read.args[0]);
    if (line === undefined) return undefined;
    const { session } = line;
    args.clear();
    for (const arg of read.args) args.addBytes(arg, 0, arg.length);
    const stripe = entries.select(read.command, args, 0);
    const place = entries.place();
    const name = `${stripe} ${place.question.toString('latin1')}`;
    if (this.isWriting(stripe) || filling.has(name)) return undefined;
    filling.add(name);
    const version = entries.board.version(stripe);
    const sentMs = clockMs();
    const lifetime = line.ask(read);
    const keep = (wire: Wire, mostMs: number): Promise<void> | void => {
      const lifetimeMs = Math.min(mostMs, MAX_AGE_MS) - ROUNDING_MS;
      // This only saves room. What decides is the check of the stamp, at every read.
      if (lifetimeMs <= 0 || entries.board.version(stripe) !== version) return;
      return entries.keep(place, { version, session, deadlineMs: sentMs + lifetimeMs }, read.command, wire);
    };
    return (wire) => {
      const mostMs = wire instanceof Error ? 0 : lifetime.of(wire);
      const kept = typeof mostMs === 'number' ? keep(wire, mostMs) : mostMs.then((ms) => keep(wire, ms));
      if (kept) return kept.finally(() => filling.delete(name));
      filling.delete(name);
      return undefined;
    };
  }

  private prepareEach({ command, args }: Call): Fill {
    const fills = args.map((key) => this.prepare({ command, args: [key] }));
    return (wire) => Promise.all(fills.map((fill, index) => fill?.(Array.isArray(wire) ? wire[index] : wire)));
  }

  private isWriting(stripe: number): boolean {
    return this.writing.size > 0 && (this.writing.has(stripe) || this.writing.has(EVERY_STRIPE));
  }

  private countWrites(stripes: number[], change: number): void {
    for (const stripe of stripes) {
      const count = (this.writing.get(stripe) ?? 0) + change;
      if (count === 0) this.writing.delete(stripe);
      else this.writing.set(stripe, count);
    }
  }

  private invalidate(keys: Buffer[] | null): void {
    if (keys === null) {
      this.entries.board.invalidateAll();
      void this.entries.sweep();
    } else {
      for (const key of keys) this.entries.invalidate(key);
    }
  }
}
