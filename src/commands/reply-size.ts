// Bounds a reply before its commands run, because what they have changed cannot be taken back when it overflows.
import { type Entry, NO_ENTRY, valueLength } from '../dict/entry.js';
import { kindOf, STRING } from '../hash/encoding.js';
import type { KeyspaceReader } from '../keyspace/reader.js';
import { Refusal } from '../memory/refusal.js';
import { MAX_SCRATCH_BYTES } from '../memory/scratch.js';
import { MAX_FLOAT_BYTES } from './decimals.js';
import { parseInteger } from './integers.js';
import { MAX_VALUE_BYTES } from './limits.js';
import { PAYLOAD_OVERHEAD_BYTES, parcelAt } from './payloads.js';
import { Request, TRANSACTION } from './request.js';
import { MAX_COMMON_BYTES } from './subsequence.js';
import { COMMANDS } from './table.js';

/** Enough for an error, apart from what it quotes. */
const COMMAND_BYTES = 128;
const QUOTED_BYTES = 384;
/** Enough for an integer, or for the header and padding of a name and a value. */
const ITEM_BYTES = 24;
/** LCS gives eight tokens for a run, which may be one byte long. */
const LCS_BYTES = MAX_COMMON_BYTES * 64;
/** A listpack's smallest pair takes two bytes. */
const REPLY_PER_STORED_BYTE = ITEM_BYTES / 2 + 1;

/** What stored data a command replies with: that of its keys, of the fields that it names, or of any field. */
type Source = 'keys' | 'range' | 'fields' | 'hash' | 'payload';

const SOURCES: readonly (Source | undefined)[] = COMMANDS.map(({ name }) => {
  if (/^(m?get|getdel|getex|(get)?set)$/.test(name)) return 'keys';
  if (/^(getrange|substr)$/.test(name)) return 'range';
  if (name === 'dump') return 'payload';
  if (/^(hm?get|hgetdel|hgetex)$/.test(name)) return 'fields';
  return /^(hgetall|hkeys|hvals|hscan|hrandfield)$/.test(name) ? 'hash' : undefined;
});

/** These can put more into a key than their own request holds. */
const INFLATES = COMMANDS.map(({ name }) => /^(setrange|setbit|copy|rename(nx)?|restore)$/.test(name));

/** Upper bounds on the contents of a key, as the commands of a transaction go by. */
class Contents {
  /** The bytes of all names and of all values, with their headers, and of the largest pair. */
  names = 0;
  values = 0;
  pair = 0;
  measured = false;
  /** The longest value written to the key as a string, and to each field. */
  string = 0;
  readonly fields = new Map<string, number>();
  /** The longest value of a hash that arrived whole, which any field may now have. */
  anyField = 0;

  add(nameLength: number, length: number): void {
    this.names += nameLength + ITEM_BYTES / 2;
    this.values += length + ITEM_BYTES / 2;
    this.pair = Math.max(this.pair, nameLength + length + ITEM_BYTES);
  }

  /** The key may now hold that whole value instead. */
  admit(other: Contents): void {
    for (const bound of ['names', 'values', 'pair', 'string'] as const)
      this[bound] = Math.max(this[bound], other[bound]);
    this.anyField = Math.max(this.anyField, other.pair);
  }
}

function nameAt(args: Request, index: number): string {
  return args.bytes.toString('latin1', args.start(index), args.start(index) + args.length(index));
}

function sourceOf(args: Request): Source | undefined {
  if (COMMANDS[args.commandId].name !== 'set') return SOURCES[args.commandId];
  for (let i = 2; i < args.count; i++) if (args.is(i, 'get')) return 'keys';
  return undefined;
}

/** HRANDFIELD's count, which is negative if fields may repeat. */
function drawsOf(args: Request): number {
  return args.count > 1 ? numberAt(args, 1) : 1;
}

/** An argument that its command refuses unless it is an integer. */
function numberAt(args: Request, index: number): number {
  return Number(parseInteger(args, index) ?? 0);
}

/** The most that GETRANGE's positions span in a string of any length. */
function widthOf(args: Request): number {
  const [first, last] = [numberAt(args, 1), numberAt(args, 2)];
  return first < 0 === last < 0 ? Math.abs(last - first) + 1 : Number.POSITIVE_INFINITY;
}

/** What a reply takes besides stored data. */
function framing(args: Request): number {
  const { name, family, keys } = COMMANDS[args.commandId];
  const lists = family === 'fieldExpiry' || keys === 'all' || name === 'hmget';
  if (name === 'lcs') return COMMAND_BYTES + LCS_BYTES;
  if (name === 'ping') return COMMAND_BYTES + args.end;
  const text = name.endsWith('incrbyfloat') ? MAX_FLOAT_BYTES : Math.min(args.end * 3, QUOTED_BYTES);
  return COMMAND_BYTES + text + (lists ? args.count * ITEM_BYTES : 0);
}

/** Counts as no hit and no miss. */
function lookUp(keyspace: KeyspaceReader, args: Request, index: number): Entry {
  const key = keyspace.peek(args, index);
  keyspace.hits = keyspace.misses = 0;
  return key;
}

/** Says whether a reply is sure to stay within the limit. It changes no data. */
export class ReplySizer {
  private readonly member = new Request();
  private readonly contents = new Map<string, Contents>();

  /** `keyspaceOf` takes the index of an argument that is a key. */
  constructor(private readonly keyspaceOf: (args: Request, index: number) => KeyspaceReader) {}

  /** False for a transaction or command that could overflow its reply after it has changed something. */
  allows(request: Request): boolean {
    if (request.commandId === TRANSACTION) return this.fits(request);
    // Three values of the greatest length fit, and a command needs three more arguments to name them as fields.
    if (request.count <= 6) return true;
    // No other command changes data while its reply is still growing.
    const { family, access } = COMMANDS[request.commandId];
    return family !== 'fieldExpiry' || access !== 'write' || this.fits(request);
  }

  /** A lookup of each key settles nearly every request. */
  private fits(request: Request): boolean {
    let growth = request.end + request.count * MAX_FLOAT_BYTES;
    const rough = (args: Request): number => {
      if (INFLATES[args.commandId]) growth = MAX_SCRATCH_BYTES;
      return this.roughly(args, growth);
    };
    const fits = this.addsUp(request, rough) || this.addsUp(request, (args) => this.closely(args));
    if (this.contents.size > 0) this.contents.clear();
    this.member.clear();
    return fits;
  }

  private addsUp(request: Request, dataBytes: (args: Request) => number): boolean {
    if (request.commandId !== TRANSACTION) return framing(request) + dataBytes(request) <= MAX_SCRATCH_BYTES;
    let bytes = COMMAND_BYTES;
    for (let i = 0; i < request.count && bytes <= MAX_SCRATCH_BYTES; i++) {
      this.member.load(request, request.start(i));
      bytes += framing(this.member) + dataBytes(this.member);
    }
    return bytes <= MAX_SCRATCH_BYTES;
  }

  /** As if each argument fetched a whole key, which had grown by all that the request can write. */
  private roughly(args: Request, growth: number): number {
    if (sourceOf(args) === undefined) return 0;
    const { name, keys } = COMMANDS[args.commandId];
    let bytes = 0;
    for (let i = 0; i < (keys === 'all' ? args.count : 1); i++) {
      const keyspace = this.keyspaceOf(args, i);
      const key = lookUp(keyspace, args, i);
      bytes += growth + (key === NO_ENTRY ? 0 : keyspace.bytesOf(key));
    }
    return bytes * REPLY_PER_STORED_BYTE * (name === 'hrandfield' ? Math.abs(drawsOf(args)) : args.count);
  }

  /** As if each value were the longest that it has been since the request began. */
  private closely(args: Request): number {
    const source = sourceOf(args);
    let bytes = 0;
    if (source === 'keys') bytes = this.stringBytes(args);
    else if (source === 'range') bytes = Math.min(this.stringBytes(args), widthOf(args));
    else if (source === 'payload') bytes = this.payloadBytes(args);
    else if (source === 'fields') bytes = this.fieldBytes(args);
    else if (source === 'hash') bytes = this.hashBytes(args);
    this.noteWrites(args);
    return bytes;
  }

  private stringBytes(args: Request): number {
    let bytes = 0;
    for (let i = 0; i < (COMMANDS[args.commandId].keys === 'all' ? args.count : 1); i++) {
      const keyspace = this.keyspaceOf(args, i);
      const key = lookUp(keyspace, args, i);
      const isString = key !== NO_ENTRY && kindOf(keyspace.view, key) === STRING;
      bytes += Math.max(isString ? valueLength(keyspace.view, key) : 0, this.contentsOf(args, i).string);
    }
    return bytes;
  }

  private fieldBytes(args: Request): number {
    const { hashes } = this.keyspaceOf(args, 0);
    const { name, family } = COMMANDS[args.commandId];
    const key = this.hashOf(args);
    const { fields: written, anyField } = this.contentsOf(args, 0);
    const deleted = new Set<string>();
    let first = 1;
    if (family === 'fieldExpiry') {
      while (first < args.count && !args.is(first, 'fields')) first++;
      first += 2;
    }
    let bytes = 0;
    for (let i = first; i < args.count; i++) {
      const field = nameAt(args, i);
      const stored = key !== NO_ENTRY && hashes.find(key, args, i) ? hashes.field.valueLength : 0;
      const length = Math.max(stored, written.get(field) ?? 0, anyField);
      if (length === 0 || deleted.has(field)) continue;
      if (name === 'hgetdel') deleted.add(field);
      bytes += length;
    }
    return bytes;
  }

  /** The first key's contents, with all that is stored taken into account. */
  private measured(args: Request): Contents {
    const contents = this.contentsOf(args, 0);
    contents.string = this.stringBytes(args);
    const key = this.hashOf(args);
    if (!contents.measured && key !== NO_ENTRY) {
      this.keyspaceOf(args, 0).hashes.forEach(key, (field) => contents.add(field.nameLength, field.valueLength));
    }
    contents.measured = true;
    return contents;
  }

  private payloadBytes(args: Request): number {
    const { string, names, values } = this.measured(args);
    return PAYLOAD_OVERHEAD_BYTES + Math.max(string, names + values);
  }

  /** What RESTORE would store. */
  private restored(args: Request): Contents {
    const contents = new Contents();
    try {
      const { kind, slices } = parcelAt(this.keyspaceOf(args, 0), args, 2);
      if (kind === STRING) contents.string = slices.length(0);
      else for (let i = 0; i < slices.count; i += 2) contents.add(slices.length(i), slices.length(i + 1));
    } catch (thrown) {
      if (!(thrown instanceof Refusal)) throw thrown;
    }
    return contents;
  }

  private hashBytes(args: Request): number {
    const contents = this.measured(args);
    const { name } = COMMANDS[args.commandId];
    if (name === 'hkeys') return contents.names;
    if (name === 'hvals') return contents.values;
    const whole = contents.names + contents.values;
    if (name !== 'hrandfield') return whole;
    const draws = drawsOf(args);
    return draws < 0 ? -draws * contents.pair : Math.min(whole, draws * contents.pair);
  }

  private noteWrites(args: Request): void {
    const { name } = COMMANDS[args.commandId];
    const setString = (key: number, length: number): void => {
      const contents = this.contentsOf(args, key);
      contents.string = Math.max(contents.string, Math.min(length, MAX_VALUE_BYTES));
    };
    const setField = (field: number, length: number): void => {
      const contents = this.contentsOf(args, 0);
      const text = nameAt(args, field);
      contents.fields.set(text, Math.max(contents.fields.get(text) ?? 0, length));
      contents.add(args.length(field), length);
    };
    if (name === 'set' || name === 'setnx' || name === 'getset') setString(0, args.length(1));
    else if (name === 'append') setString(0, this.stringBytes(args) + args.length(1));
    else if (name === 'setrange') setString(0, numberAt(args, 1) + args.length(2));
    else if (name === 'setbit') setString(0, numberAt(args, 1) / 8 + 1);
    else if (name === 'incrbyfloat') setString(0, MAX_FLOAT_BYTES);
    else if (name === 'restore') this.contentsOf(args, 0).admit(this.restored(args));
    else if (/^(copy|rename)/.test(name)) this.contentsOf(args, 1).admit(this.measured(args));
    else if (name === 'setex' || name === 'psetex') setString(0, args.length(2));
    else if (/^(in|de)cr/.test(name)) setString(0, ITEM_BYTES);
    else if (/^mset/.test(name)) for (let i = 1; i < args.count; i += 2) setString(i - 1, args.length(i));
    else if (name === 'hincrby') setField(1, ITEM_BYTES);
    else if (name === 'hincrbyfloat') setField(1, MAX_FLOAT_BYTES);
    else if (/^hm?set/.test(name)) for (let i = args.count - 1; i > 1; i -= 2) setField(i - 1, args.length(i));
  }

  private hashOf(args: Request): Entry {
    const keyspace = this.keyspaceOf(args, 0);
    const key = lookUp(keyspace, args, 0);
    return key !== NO_ENTRY && kindOf(keyspace.view, key) !== STRING ? key : NO_ENTRY;
  }

  private contentsOf(args: Request, index: number): Contents {
    const name = nameAt(args, index);
    const contents = this.contents.get(name) ?? new Contents();
    this.contents.set(name, contents);
    return contents;
  }
}
