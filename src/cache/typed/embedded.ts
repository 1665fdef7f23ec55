import type { Connection } from '../../caller/connection.js';
import { asBuffers, asText, type Decoder } from '../../caller/decode.js';
import { closedError, userError } from '../../caller/errors.js';
import { turns } from '../../caller/turns.js';
import type { Command } from '../../commands/command.js';
import { asString } from '../../commands/lookup.js';
import { Reply, TOKEN_BYTES } from '../../commands/reply.js';
import type { Request } from '../../commands/request.js';
import { commandNamed } from '../../commands/table.js';
import { type Entry, NO_ENTRY, valueAt, valueLength } from '../../dict/entry.js';
import type { Key } from '../../input/words.js';
import { LeaseTable } from '../../keyspace/leases.js';
import type { KeyspaceReader } from '../../keyspace/reader.js';
import { addWord, ShardLeases } from '../leases.js';
import { Loads } from '../loads.js';
import {
  type Backend,
  type BlockingBackend,
  type Fields,
  type FieldsSight,
  NO_PROOF,
  type Proof,
  type Sight,
  type Timed,
} from './backend.js';
import { type Head, SINCE, STAMPED_BYTES } from './entry.js';
import { restoring } from './restore.js';
import { deadlineFrom } from './shelf.js';

const [GET, GET_TIMED, HMGET, SET, DEL, SCAN, MARK] = [
  'get',
  'gettimed',
  'hmget',
  'set',
  'del',
  'scan',
  'ledgermark',
].map(commandNamed);
const SET_BY_LEDGER = commandNamed('ledgerset');

// What the latest run of one of the commands below was given, and found. They only ever run on the calling thread.
let knownHead: Head | undefined;
let foundEntry: Entry = NO_ENTRY;
let foundDeadline = 0;
let foundBytes = 0;
/** Apart from the connection's reply, since the ledger may be read before the entry is decoded. */
const found = new Reply();

function getEntry(keyspace: KeyspaceReader, args: Request, reply: Reply): void {
  const { view } = keyspace;
  const key = asString(keyspace, keyspace.find(args, 0));
  foundEntry = key;
  reply.null();
  if (key === NO_ENTRY) return;
  foundDeadline = Number(keyspace.deadline(key));
  const at = valueAt(view, key);
  const length = valueLength(view, key);
  const isKnown =
    knownHead !== undefined &&
    at >= 0 &&
    at + length <= view.bytes.length &&
    knownHead.hasStamp(view.bytes, at, at + length);
  foundBytes = isKnown ? STAMPED_BYTES : length;
  found.clear();
  found.stored(view, at, foundBytes);
}

/** GET that notes where the key is, and copies only the stamp of an entry that is known. */
const GET_ENTRY: Command = { ...GET, run: getEntry };

/** The cache's own reads are no hits or misses of the store. */
const GET_FIELDS: Command = {
  ...HMGET,
  run(keyspace, args, reply) {
    HMGET.run(keyspace, args, reply);
    foundEntry = keyspace.peek(args, 0);
    keyspace.hits = keyspace.misses = 0;
  },
};

const INSPECT: Command = {
  ...GET,
  run(keyspace, args, reply) {
    const { view } = keyspace;
    const key = keyspace.peek(args, 0);
    keyspace.hits = keyspace.misses = 0;
    if (asString(keyspace, key) === NO_ENTRY) reply.null();
    else reply.stored(view, valueAt(view, key), valueLength(view, key));
  },
};

/** The latest direct read of an entry. There is one, so that a read allocates nothing here. */
class DirectSight implements Sight {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  deadlineMs = 0;
  proof: Proof = NO_PROOF;

  prove(): Proof {
    return this.proof;
  }
}

const setWords = (entry: Buffer, ttlMs: number): Key[] => (ttlMs === 0 ? [entry] : [entry, 'PX', String(ttlMs)]);

/** A store in this process, as the typed cache uses it. */
export class EmbeddedBackend implements Backend {
  readonly leases: ShardLeases;
  readonly loads: Loads;
  readonly now: () => number;
  readonly hasTimedProofs = false;
  readonly blocking: BlockingBackend = {
    write: (key, entry, ttlMs) => void this.runSync(SET, key, setWords(entry, ttlMs), asText),
    remove: (key) => void this.runSync(DEL, key, [], asText),
    mark: (key, newId, marks) => this.runSync(MARK, key, [newId, ...marks], asText) as string | null,
    inspect: (key) => this.inspect(key),
  };
  private readonly sight = new DirectSight();
  private live: Connection | undefined;

  constructor(connection: Connection) {
    this.live = connection;
    this.leases = new ShardLeases(() => this.connection);
    this.loads = new Loads(this.leases);
    this.now = connection.clock.now;
  }

  peek(key: string, known: Head | undefined, mayBlock: boolean): Sight | null | undefined {
    const { connection, sight } = this;
    const { request } = connection;
    request.begin(GET.id);
    request.addText(key);
    const shard = connection.route(GET, request);
    knownHead = known;
    const reader = connection.readDirectly(GET_ENTRY, request, shard);
    if (reader === undefined) return mayBlock ? this.peekBlocking(key) : undefined;
    // It throws if the key is a hash.
    asText(reader);
    if (foundEntry === NO_ENTRY) return null;
    sight.bytes = found.bytes;
    sight.start = TOKEN_BYTES;
    sight.end = TOKEN_BYTES + foundBytes;
    sight.deadlineMs = foundDeadline === 0 ? Number.POSITIVE_INFINITY : foundDeadline;
    sight.proof = connection.witness(shard, request.keyHash, foundEntry, true);
    return sight;
  }

  peekFields(key: string, fields: readonly string[], mayBlock: boolean): FieldsSight | undefined {
    const { connection } = this;
    const request = this.fill(HMGET, key, fields);
    const shard = connection.route(HMGET, request);
    const reader = connection.readDirectly(GET_FIELDS, request, shard);
    if (reader)
      return { fields: asText(reader) as Fields, proof: connection.witness(shard, request.keyHash, foundEntry) };
    return mayBlock ? { fields: this.runSync(HMGET, key, fields, asText) as Fields, proof: NO_PROOF } : undefined;
  }

  answer<T>(value: T, bytes: number): Promise<T> {
    return turns.resolve(value, bytes);
  }

  read(key: string): Promise<Buffer | null> {
    return this.run(GET, key, [], asBuffers);
  }

  readTimed(key: string): Promise<Timed | null> {
    return this.run(GET_TIMED, key, [], asBuffers);
  }

  readFields(key: string, fields: readonly string[]): Promise<Fields> {
    return this.run(HMGET, key, fields, asText);
  }

  async scan(cursor: string, pattern: string, count: number): Promise<[string, Buffer[]]> {
    const [next, keys] = await this.run<[Buffer, Buffer[]]>(
      SCAN,
      cursor,
      ['MATCH', pattern, 'COUNT', `${count}`],
      asBuffers,
    );
    return [next.toString(), keys];
  }

  write(key: string, entry: Buffer | Promise<Buffer>, ttlMs: number): Promise<unknown> {
    return this.run(SET, key, setWords(entry as Buffer, ttlMs), asText);
  }

  writeByLedger(ledgerKey: string, newId: string, key: string, entry: Buffer, ttlMs: number): Promise<unknown> {
    return this.run(SET_BY_LEDGER, ledgerKey, [key, newId, `${ttlMs}`, `${SINCE}`, entry], asText);
  }

  remove(key: string): Promise<unknown> {
    return this.run(DEL, key, [], asText);
  }

  mark(key: string, newId: string, marks: readonly string[]): Promise<string | null> {
    return this.run(MARK, key, [newId, ...marks], asText);
  }

  /** Whether any thread has written to a typed cache of this store. */
  get hasLedgers(): boolean {
    return this.connection.handle.buffers.shards.some(({ leases }) => new LeaseTable(leases).hasLedgers);
  }

  /** Runs the load of a snapshot into a store that `hasLedgers`. */
  restore<T>(load: () => Promise<T>): Promise<T> {
    return restoring(this, load, (key, by) => this.run(commandNamed('hincrby'), key, ['count', `${by}`], asText));
  }

  /** Lets go of the store's memory, which a cache that its user still holds would otherwise keep. */
  close(): void {
    this.live = undefined;
    this.sight.proof = NO_PROOF;
  }

  private get connection(): Connection {
    if (this.live === undefined) throw closedError();
    return this.live;
  }

  private peekBlocking(key: string): Sight | null {
    const askedMs = this.now();
    const found = this.runSync(GET_TIMED, key, [], asBuffers) as Timed | null;
    if (found === null) return null;
    const [bytes, leftMs] = found;
    return Object.assign(new DirectSight(), { bytes, end: bytes.length, deadlineMs: deadlineFrom(askedMs, leftMs) });
  }

  private inspect(key: Buffer): Buffer | null | undefined {
    const { connection } = this;
    const request = this.fill(GET, key, []);
    const reader = connection.readDirectly(INSPECT, request, connection.route(GET, request));
    return reader && (asBuffers(reader) as Buffer | null);
  }

  private fill(command: Command, key: Key, words: readonly Key[]): Request {
    const { request } = this.connection;
    request.begin(command.id);
    addWord(request, key);
    for (const word of words) addWord(request, word);
    return request;
  }

  private run<T>(command: Command, key: string, words: readonly Key[], decode: Decoder): Promise<T> {
    try {
      return this.connection.run(command, this.fill(command, key, words), decode) as Promise<T>;
    } catch (thrown) {
      return turns.pace(Promise.reject(userError(thrown)));
    }
  }

  private runSync(command: Command, key: string, words: readonly Key[], decode: Decoder): unknown {
    try {
      return this.connection.runSync(command, this.fill(command, key, words), decode);
    } catch (thrown) {
      throw userError(thrown);
    }
  }
}
