// Pipelined commands, a group at a time. In a large store a command mostly waits for memory, and a group waits once.
import type { Connection } from '../caller/connection.js';
import type { Command } from '../commands/command.js';
import { GROUP } from '../commands/prefetch.js';
import { Request } from '../commands/request.js';
import { connectionOf } from '../store/client.js';
import type { ServerState } from './entry.js';
import type { Parser } from './parser.js';
import { NO_BYTES, Words } from './words.js';

const DOLLAR = 0x24;
const STAR = 0x2a;
const ZERO = 0x30;
const CRLF = 0x0d0a;
const MAX_DIGITS = 4;
/** The shortest header is a type byte, a digit and CRLF. */
const MIN_HEADER_BYTES = 4;
/** A longer command spends its time on copying. */
const MAX_COMMAND_BYTES = 4096;
/** Two words cover a name up to this long. */
const MAX_REMEMBERED_BYTES = 8;
const NONE = -1;

/**
 * Looks ahead in a connection's input for whole, short commands of the store with one key, and makes them requests.
 * It consumes nothing and judges nothing: it stops at whatever else it meets, and leaves that to the parser.
 * A server has one, whose contents are valid until the input changes.
 */
export class Lookahead {
  readonly commands: Command[] = [];
  readonly requests = Array.from({ length: GROUP }, () => new Request());
  readonly shards = new Int32Array(GROUP);
  /** Where each command ends in the input. */
  readonly ends: number[] = [];
  private readonly name = new Words();
  /** Where the header that `readHeader` last read ends. */
  private headerEnd = 0;
  // Neighbours mostly have the same name.
  private lastLength = NONE;
  private lastHead = 0;
  private lastTail = 0;
  private lastCommand: Command | undefined = undefined;

  constructor(private readonly server: Pick<ServerState, 'store' | 'settings' | 'table'>) {}

  /** Routes the commands that come next in the parser's input, `most` at the most, and tells how many it found. */
  gather(parser: Parser, most: number): number {
    if (!parser.isBetweenCommands || parser.bufferedBytes === 0) return 0;
    const { words, end } = parser;
    const { maxRequestBytes, maxBulkBytes, maxArguments } = this.server.settings;
    // A command of this size is within every limit.
    const maxBytes = Math.min(MAX_COMMAND_BYTES, maxRequestBytes, maxBulkBytes, maxArguments);
    let count = 0;
    try {
      const connection = connectionOf(this.server.store);
      for (let at = end - parser.bufferedBytes; count < GROUP && count < most; count++) {
        at = this.read(connection, words, at, Math.min(end, at + maxBytes), count);
        if (at === NONE) break;
        this.ends[count] = at;
      }
      if (count > 1) connection.prefetch(this.requests, this.shards, count);
    } catch {
      // A refusal, or a closed store. The command meets it again after the parser, and is answered there.
    }
    return count;
  }

  /** Makes the command at `start` number `index` of the group. Returns where it ends, or NONE. */
  private read(connection: Connection, { bytes, data }: Words, start: number, end: number, index: number): number {
    const count = this.readHeader(bytes, STAR, start, end);
    if (count < 2) return NONE;
    const request = this.requests[index];
    let command: Command | undefined;
    let at = this.headerEnd;
    for (let i = 0; i < count; i++) {
      const length = this.readHeader(bytes, DOLLAR, at, end);
      const wordAt = this.headerEnd;
      at = wordAt + length + 2;
      if (length === NONE || at > end || data.getUint16(at - 2) !== CRLF) return NONE;
      if (command !== undefined) {
        request.addViewed(bytes, data, wordAt, length);
      } else {
        command = this.commandNamed(bytes, data, wordAt, length);
        if (command === undefined) return NONE;
        request.begin(command.id);
      }
    }
    this.shards[index] = connection.route(command as Command, request);
    this.commands[index] = command as Command;
    return at;
  }

  /** The number in a header of this type, or NONE. */
  private readHeader(bytes: Buffer, type: number, start: number, end: number): number {
    if (start + MIN_HEADER_BYTES > end || bytes[start] !== type) return NONE;
    let value = bytes[start + 1] - ZERO;
    if (value >>> 0 > 9) return NONE;
    let at = start + 2;
    for (const last = Math.min(end - 2, start + 1 + MAX_DIGITS); at < last && value > 0; at++) {
      const digit = bytes[at] - ZERO;
      if (digit >>> 0 > 9) break;
      value = value * 10 + digit;
    }
    this.headerEnd = at + 2;
    return ((bytes[at] << 8) | bytes[at + 1]) === CRLF ? value : NONE;
  }

  private commandNamed(bytes: Buffer, data: DataView, start: number, length: number): Command | undefined {
    if (length < 2) return undefined;
    // After a short name, these take in some of its CRLF.
    const head = data.getInt32(start);
    const tail = data.getInt32(start + Math.max(0, length - 4));
    if (length === this.lastLength && head === this.lastHead && tail === this.lastTail) return this.lastCommand;
    const { name } = this;
    name.lieIn(bytes);
    name.clear();
    name.add(start, start + length);
    const entry = this.server.table.find(name, 0);
    name.lieIn(NO_BYTES);
    this.lastLength = length > MAX_REMEMBERED_BYTES ? NONE : length;
    this.lastHead = head;
    this.lastTail = tail;
    this.lastCommand = entry?.stored?.keys === 'first' && !entry.run && !entry.start ? entry.stored : undefined;
    return this.lastCommand;
  }
}
