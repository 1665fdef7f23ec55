import * as Token from './format.js';
import { freezeDate, freezeMap, freezeSet } from './freeze.js';
import { type Shape, type Source, shapeOf } from './shapes.js';

type ViewClass = new (buffer: ArrayBuffer) => ArrayBufferView;

/** Makes one deeply frozen value from private memory, and keeps no reference to that. */
export class ValueDecoder implements Source {
  /** Whether the value has bytes in it, which cannot be frozen. */
  hasBytes = false;
  private at: number;
  private readonly tapeEnd: number;
  private readonly narrow: string;
  private readonly wide: string;
  private narrowAt = 0;
  private wideAt = 0;
  private readonly shapes: Shape[] = [];

  constructor(
    private readonly tape: Buffer,
    start: number,
    end: number,
  ) {
    this.at = start + Token.HEAD_BYTES;
    this.tapeEnd = this.at + tape.readUInt32LE(start);
    const narrowEnd = this.tapeEnd + tape.readUInt32LE(start + 4);
    if (narrowEnd > end) throw new Error('it is cut short');
    this.narrow = tape.toString('latin1', this.tapeEnd, narrowEnd);
    this.wide = narrowEnd === end ? '' : tape.toString('utf16le', narrowEnd, end);
  }

  /** Throws unless the bytes are exactly one value. */
  whole(): unknown {
    const value = this.value();
    if (this.at !== this.tapeEnd || this.narrowAt !== this.narrow.length || this.wideAt !== this.wide.length) {
      throw new Error('its parts do not add up');
    }
    return value;
  }

  value(): unknown {
    const token = this.tape[this.at++];
    return token >= Token.SHORT ? this.narrowText(token - Token.SHORT) : this.other(token);
  }

  private narrowText(length: number): string {
    const start = this.narrowAt;
    this.narrowAt = start + length;
    return this.narrow.substring(start, start + length);
  }

  private other(token: number): unknown {
    switch (token) {
      case Token.OBJECT:
      case Token.NEW_OBJECT:
        return Object.freeze(this.object(token));
      case Token.WHOLE:
        return this.count();
      case Token.FLOAT:
        return this.float();
      case Token.WIDE: {
        const start = this.wideAt;
        this.wideAt += this.count();
        return this.wide.substring(start, this.wideAt);
      }
      case Token.ARRAY:
        return Object.freeze(this.members(this.size()));
      case Token.NULL:
        return null;
      case Token.FALSE:
        return false;
      case Token.TRUE:
        return true;
      case Token.UNDEFINED:
        return undefined;
      case Token.NARROW:
        return this.narrowText(this.count());
      case Token.DATE:
        return freezeDate(new Date(this.float()));
      default:
        return this.rare(token);
    }
  }

  private rare(token: number): unknown {
    switch (token) {
      case Token.UTF8:
        return this.slice().toString();
      case Token.BIGINT: {
        const digits = this.value() as string;
        return digits[0] === '-' ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
      }
      case Token.SET:
        return freezeSet(new Set(this.members(this.size())));
      case Token.MAP: {
        const map = new Map();
        for (let left = this.size(); left > 0; left--) map.set(this.value(), this.value());
        return freezeMap(map);
      }
      case Token.BARE:
        return Object.freeze(Object.setPrototypeOf(this.object(this.tape[this.at++]), null));
      case Token.BYTES: {
        this.hasBytes = true;
        const kind = Token.BYTE_KINDS[this.tape[this.at++]];
        const { buffer } = new Uint8Array(this.slice());
        if (kind === 'Buffer') return Buffer.from(buffer);
        return new (globalThis as unknown as Record<string, ViewClass>)[kind](buffer);
      }
      default:
        throw new Error(`it has the unknown token ${token}`);
    }
  }

  private object(token: number): object {
    if (token === Token.OBJECT) return this.shapes[this.count()].make(this);
    const shape = shapeOf(this.value() as string);
    this.shapes.push(shape);
    return shape.make(this);
  }

  private members(count: number): unknown[] {
    const members: unknown[] = [];
    for (let i = 0; i < count; i++) members.push(this.value());
    return members;
  }

  private slice(): Buffer {
    const length = this.size();
    this.at += length;
    return this.tape.subarray(this.at - length, this.at);
  }

  private float(): number {
    this.at += 8;
    return this.tape.readDoubleLE(this.at - 8);
  }

  /** A count of things that each take a byte of the tape or more. */
  private size(): number {
    const count = this.count();
    if (!(count <= this.tapeEnd - this.at)) throw new Error('it is cut short');
    return count;
  }

  private count(): number {
    let byte = this.tape[this.at++];
    let count = byte & 127;
    for (let scale = 128; byte >= 128; scale *= 128) {
      byte = this.tape[this.at++];
      count += (byte & 127) * scale;
    }
    return count;
  }
}
