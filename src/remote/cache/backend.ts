import { ignore } from '../../cache/backend.js';
import { isTooLong } from '../../cache/leases.js';
import { Loads } from '../../cache/loads.js';
import type { Backend, Fields, FieldsSight, Proof, Sight, Timed } from '../../cache/typed/backend.js';
import { type Head, hasStaleTime, STAMPED_BYTES } from '../../cache/typed/entry.js';
import { newLedgerId, SUMMARY_FIELDS } from '../../cache/typed/ledger.js';
import { asText } from '../../caller/decode.js';
import { userError } from '../../caller/errors.js';
import { turns } from '../../caller/turns.js';
import type { Command } from '../../commands/command.js';
import { VALUE_TOO_LONG } from '../../commands/limits.js';
import { BULK, type ReplyReader } from '../../commands/reply.js';
import { Request } from '../../commands/request.js';
import { commandNamed } from '../../commands/table.js';
import { unwrappedMs } from '../near/board.js';
import type { Port, Service } from './port.js';

const [GET, GETRANGE, PTTL, HMGET, SET, DEL, SCAN] = 'get getrange pttl hmget set del scan'
  .split(' ')
  .map(commandNamed);

/** A server, with or without a near cache, as the typed cache uses it. */
export class RemoteBackend implements Backend {
  readonly leases: Service;
  readonly loads: Loads;
  readonly now = unwrappedMs;
  readonly hasTimedProofs = true;
  readonly blocking = undefined;
  readonly writeByLedger: Service['writeByLedger'];
  private readonly request = new Request();
  /** For each key with a write that is not sent yet: resolves once the latest call on that key has been. */
  private readonly unsent = new Map<string, Promise<void>>();

  constructor(
    private readonly port: Port,
    readonly service: Service,
  ) {
    this.leases = service;
    this.loads = new Loads(service);
    this.writeByLedger = service.writeByLedger?.bind(service);
  }

  peek(key: string, known: Head | undefined): Sight | null | undefined {
    const { unsent } = this;
    const answer = unsent.size > 0 && unsent.has(key) ? undefined : this.peekAt(GET, key, []);
    if (answer === undefined) return undefined;
    const { reader, proof } = answer;
    if (reader.next() !== BULK) return null;
    const holds = (nowMs: number): boolean => proof.holds(nowMs) && (unsent.size === 0 || !unsent.has(key));
    const { start, size, source } = reader;
    const length = known?.hasStamp(source.bytes, start, start + size) ? STAMPED_BYTES : size;
    // A copy, since the ledger may be read into the same memory before the entry is decoded.
    const bytes = Buffer.allocUnsafe(length);
    source.bytes.copy(bytes, 0, start, start + length);
    return { bytes, start: 0, end: length, deadlineMs: undefined, prove: () => ({ holds }) };
  }

  peekFields(key: string, fields: readonly string[]): FieldsSight | undefined {
    const answer = this.peekAt(HMGET, key, fields);
    return answer && { fields: asText(answer.reader) as Fields, proof: answer.proof };
  }

  answer<T>(value: T, bytes: number): Promise<T> {
    return this.port.near?.pace(value, bytes) ?? turns.resolve(value, bytes);
  }

  async read(key: string): Promise<Buffer | null> {
    this.port.checkReachable();
    return (await this.inTurn(key, () => this.port.run(GET, [key]))) as Buffer | null;
  }

  checkReachable(): void {
    this.port.checkReachable();
  }

  /** The entry is never read a second time, since that would be behind the caller's later writes. */
  async readTimed(key: string, expectsStaleTime: boolean): Promise<Timed | null> {
    const { port } = this;
    // The stamp is read behind the time, to show that no other entry came in between.
    const askTime = (): Promise<unknown[]> =>
      Promise.all([port.ask(PTTL, [key]), port.ask(GETRANGE, [key, 0, STAMPED_BYTES - 1])]);
    port.checkReachable();
    let time: Promise<unknown[]> | undefined;
    const bytes = (await this.inTurn(key, () => {
      const sent = port.run(GET, [key]);
      time = expectsStaleTime ? askTime() : undefined;
      time?.catch(ignore);
      return sent;
    })) as Buffer | null;
    if (bytes === null) return null;
    if (!hasStaleTime(bytes)) return [bytes, -1];
    const [leftMs, stamp] = (await (time ?? askTime())) as [string, Buffer];
    // One that was replaced meanwhile may have been stale.
    return [bytes, stamp.equals(bytes.subarray(0, STAMPED_BYTES)) ? Number(leftMs) : 0];
  }

  /** On Redis the ledger is made in the same round trip, so that no later flush or invalidation comes before it. */
  async openLedger(ledgerKey: string): Promise<Fields> {
    const newId = newLedgerId();
    const ensured = this.service.ensureLedger?.(ledgerKey, newId);
    ensured?.catch(ignore);
    const fields = await this.readFields(ledgerKey, SUMMARY_FIELDS, true);
    // A refusal counts only if there is no ledger. A second try could come after a flush that made room.
    if (fields[0] === null) await ensured;
    if (fields[0] === newId) this.port.near?.forget(ledgerKey);
    return fields;
  }

  async readFields(key: string, fields: readonly string[], isExact: boolean): Promise<Fields> {
    const known = isExact ? undefined : this.peekFields(key, fields);
    if (known) return known.fields;
    if (!isExact) this.port.checkReachable();
    const values = await this.port[isExact ? 'ask' : 'run'](HMGET, [key, ...fields]);
    return (values as (Buffer | null)[]).map((value) => value?.toString() ?? null);
  }

  async scan(cursor: string, pattern: string, count: number): Promise<[string, Buffer[]]> {
    this.port.checkOpen();
    const [next, keys] = (await this.port.ask(SCAN, [cursor, 'MATCH', pattern, 'COUNT', count])) as [Buffer, Buffer[]];
    return [next.toString(), keys];
  }

  write(key: string, entry: Buffer | Promise<Buffer>, ttlMs: number): Promise<unknown> {
    return this.queue(key, Promise.resolve(entry), (bytes) => this.store(key, bytes, ttlMs));
  }

  writeDraft(key: string, draft: Buffer, amendment: Promise<Buffer | undefined>, ttlMs: number): Promise<unknown> {
    const drafted = this.inTurn(key, () => this.store(key, draft, ttlMs));
    const amended = this.queue(key, amendment, (bytes) => (bytes ? this.store(key, bytes, ttlMs) : drafted));
    return Promise.all([drafted, amended]);
  }

  remove(key: string): Promise<unknown> {
    return this.inTurn(key, () => this.port.run(DEL, [key]));
  }

  mark(key: string, newId: string, marks: readonly string[]): Promise<string | null> {
    return this.service.mark(key, newId, marks);
  }

  private store(key: string, entry: Buffer, ttlMs: number): Promise<unknown> {
    if (isTooLong(entry)) return Promise.reject(userError(VALUE_TOO_LONG));
    return this.port.run(SET, ttlMs === 0 ? [key, entry] : [key, entry, 'PX', ttlMs]);
  }

  private peekAt(
    command: Command,
    key: string,
    words: readonly string[],
  ): { reader: ReplyReader; proof: Proof } | undefined {
    const { request } = this;
    const { near } = this.port;
    if (near === undefined) return undefined;
    request.begin(command.id);
    request.addText(key);
    for (const word of words) request.addText(word);
    return near.peek(command, request);
  }

  private inTurn<T>(key: string, send: () => Promise<T>): Promise<T> {
    return this.unsent.has(key) ? this.queue(key, Promise.resolve(), send) : send();
  }

  /** Calls `send` once `ready` has resolved, and the earlier calls on the key have been sent. */
  private queue<Ready, T>(key: string, ready: Promise<Ready>, send: (value: Ready) => Promise<T>): Promise<T> {
    const { unsent } = this;
    ready.catch(ignore);
    const started = (unsent.get(key)?.then(() => ready) ?? ready).then((value) => ({ outcome: send(value) }));
    const leave = (): void => {
      if (unsent.get(key) === turn) unsent.delete(key);
    };
    const turn = started.then(leave, leave);
    unsent.set(key, turn);
    return this.port.count(started.then(({ outcome }) => outcome));
  }
}
