import { types } from 'node:util';
import * as Token from './format.js';

/** Far below what the stack allows, so that whatever is encoded can be decoded. */
const MAX_DEPTH = 500;
/** A longer string with wide characters is mostly narrow ones, as a rule, and so smaller in UTF-8. */
const LONG_TEXT = 256;
/** How many of the latest lists of names an object is compared with. */
const RECENT_SHAPES = 16;
const TAPE_BYTES = 16 * 1024;
const NOT_NARROW = /[^\0-\xff]/;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Thrown at what cannot be stored. Each level that it passes adds its step to the path. */
class Unfit {
  path = '';

  constructor(readonly what: string) {}
}

function via(thrown: unknown, step: string): unknown {
  if (thrown instanceof Unfit) thrown.path = step + thrown.path;
  return thrown;
}

const stepTo = (name: string): string => (/^[a-z_$][\w$]*$/i.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`);

/** By name and not by identity, since a test runner may have made the value in another realm. */
function kindOf(value: object): string {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) return 'Object';
  if (prototype === null) return Array.isArray(value) ? 'an array with no prototype' : 'Object';
  const name = Object.hasOwn(prototype, 'constructor') ? prototype.constructor?.name : undefined;
  if (name === 'Object' && Object.getPrototypeOf(prototype) !== null) return 'another class named Object';
  // Fake timers put a class of their own in Date's place.
  return prototype === Date.prototype ? 'Date' : name || 'a class with no name';
}

function sameNames(a: string[], b: string[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

class Encoder {
  at = 0;
  narrow = '';
  wide = '';
  private readonly shapes: string[][] = [];
  private readonly ancestors: object[] = [];

  constructor(public tape: Buffer) {}

  value(value: unknown): void {
    if (typeof value === 'string') this.string(value);
    else if (typeof value === 'number') this.number(value);
    else if (typeof value === 'boolean') this.token(value ? Token.TRUE : Token.FALSE);
    else if (value === null) this.token(Token.NULL);
    else if (typeof value === 'object') this.nested(value);
    else if (value === undefined) this.token(Token.UNDEFINED);
    else if (typeof value === 'bigint') {
      this.token(Token.BIGINT);
      this.string(value.toString(16));
    } else throw new Unfit(`a ${typeof value}`);
  }

  private string(text: string): void {
    if (!NOT_NARROW.test(text)) {
      if (text.length < Token.SHORT) this.token(Token.SHORT + text.length);
      else this.counted(Token.NARROW, text.length);
      this.narrow += text;
    } else if (text.length < LONG_TEXT || LONE_SURROGATE.test(text)) {
      this.counted(Token.WIDE, text.length);
      this.wide += text;
    } else {
      const length = Buffer.byteLength(text);
      this.counted(Token.UTF8, length);
      this.reserve(length);
      this.at += this.tape.write(text, this.at, length);
    }
  }

  private number(value: number): void {
    if (Object.is(value & 0x7fffffff, value)) this.counted(Token.WHOLE, value);
    else this.float(Token.FLOAT, value);
  }

  private nested(value: object): void {
    const { ancestors } = this;
    if (ancestors.includes(value)) throw new Unfit('a circular reference');
    if (ancestors.length === MAX_DEPTH) throw new Unfit(`nested more than ${MAX_DEPTH} deep`);
    for (const symbol of Object.getOwnPropertySymbols(value)) {
      if (Object.prototype.propertyIsEnumerable.call(value, symbol)) throw new Unfit(`keyed by ${String(symbol)}`);
    }
    ancestors.push(value);
    const kind = kindOf(value);
    if (kind === 'Object' && !types.isArgumentsObject(value)) this.object(value as Record<string, unknown>);
    else if (kind === 'Array' && Array.isArray(value)) this.array(value);
    else if (types.isTypedArray(value) && Token.BYTE_KINDS.includes(kind)) this.bytes(kind, value);
    else this.builtIn(kind, value);
    ancestors.pop();
  }

  private object(value: Record<string, unknown>): void {
    const { shapes } = this;
    const names = Object.keys(value);
    if (Object.getPrototypeOf(value) === null) this.token(Token.BARE);
    const oldest = Math.max(0, shapes.length - RECENT_SHAPES);
    let shape = shapes.length - 1;
    while (shape >= oldest && !sameNames(shapes[shape], names)) shape--;
    if (shape >= oldest) {
      this.counted(Token.OBJECT, shape);
    } else {
      shapes.push(names);
      this.token(Token.NEW_OBJECT);
      this.string(JSON.stringify(names));
    }
    let i = 0;
    try {
      for (; i < names.length; i++) this.value(value[names[i]]);
    } catch (thrown) {
      throw via(thrown, stepTo(names[i]));
    }
  }

  private array(members: unknown[]): void {
    const { length } = members;
    this.counted(Token.ARRAY, length);
    let i = 0;
    try {
      for (; i < length; i++) {
        const member = members[i];
        if (member === undefined && !(i in members)) throw new Unfit('a hole in an array');
        this.value(member);
      }
    } catch (thrown) {
      throw via(thrown, `[${i}]`);
    }
    // Unlike the list of its keys, this makes no string for each index.
    if (Object.values(members).length > length) this.refuseProperty(Object.keys(members)[length], 'an array');
  }

  private builtIn(kind: string, value: object): void {
    if (kind === 'Date' && types.isDate(value)) {
      this.float(Token.DATE, value.getTime());
    } else if (kind === 'Set' && types.isSet(value)) {
      const members = [...value];
      this.counted(Token.SET, members.length);
      for (const [index, member] of members.entries()) this.member(member, 'values', index);
    } else if (kind === 'Map' && types.isMap(value)) {
      const pairs = [...value];
      this.counted(Token.MAP, pairs.length);
      for (const [index, [key, member]] of pairs.entries()) {
        this.member(key, 'keys', index);
        this.member(member, 'values', typeof key === 'string' ? key : index);
      }
    } else {
      throw new Unfit(`an instance of ${kind}`);
    }
    const [extra] = Object.keys(value);
    if (extra !== undefined) this.refuseProperty(extra, `a ${kind}`);
  }

  private member(value: unknown, list: string, place: string | number): void {
    try {
      this.value(value);
    } catch (thrown) {
      throw via(thrown, typeof place === 'string' ? `.get(${JSON.stringify(place)})` : `.${list}()[${place}]`);
    }
  }

  private refuseProperty(name: string, owner: string): never {
    throw via(new Unfit(`a property of ${owner}`), stepTo(name));
  }

  private bytes(kind: string, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
    this.token(Token.BYTES);
    this.counted(Token.BYTE_KINDS.indexOf(kind), byteLength);
    this.reserve(byteLength);
    this.tape.set(new Uint8Array(buffer, byteOffset, byteLength), this.at);
    this.at += byteLength;
  }

  private float(token: number, value: number): void {
    this.token(token);
    this.at = this.tape.writeDoubleLE(value, this.at);
  }

  private counted(token: number, count: number): void {
    this.token(token);
    let rest = count;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.tape[this.at++] = 128 + (rest % 128);
    this.tape[this.at++] = rest;
  }

  /** Leaves room for a count or a float as well. */
  private token(token: number): void {
    this.reserve(9);
    this.tape[this.at++] = token;
  }

  private reserve(bytes: number): void {
    if (this.at + bytes <= this.tape.length) return;
    const tape = Buffer.allocUnsafe(Math.max(this.tape.length * 2, this.at + bytes + TAPE_BYTES));
    this.tape.copy(tape, 0, 0, this.at);
    this.tape = tape;
  }
}

/** Absent while in use: a getter of the value may encode another. */
let spareTape: Buffer | undefined;

/** Encodes a value, behind `offset` bytes that are left for the caller. Throws a TypeError with the path to a misfit. */
export function encodeValue(value: unknown, offset: number): Buffer {
  const tape = spareTape ?? Buffer.allocUnsafeSlow(TAPE_BYTES);
  const encoder = new Encoder(tape);
  spareTape = undefined;
  try {
    encoder.value(value);
  } catch (thrown) {
    if (!(thrown instanceof Unfit)) throw thrown;
    const path = thrown.path.length > 300 ? `${thrown.path.slice(0, 300)}…` : thrown.path;
    throw new TypeError(`cannot cache value${path}, which is ${thrown.what}: convert it, or give the cache a codec`);
  } finally {
    spareTape = tape;
  }
  const { at, narrow, wide } = encoder;
  const textAt = offset + Token.HEAD_BYTES + at;
  const encoded = Buffer.allocUnsafe(textAt + narrow.length + wide.length * 2);
  encoded.writeUInt32LE(at, offset);
  encoded.writeUInt32LE(narrow.length, offset + 4);
  encoder.tape.copy(encoded, offset + Token.HEAD_BYTES, 0, at);
  encoded.write(narrow, textAt, 'latin1');
  if (wide !== '') encoded.write(wide, textAt + narrow.length, 'utf16le');
  return encoded;
}
