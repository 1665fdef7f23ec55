// The methods of ioredis that are no single command. Every kind of store builds them on its own commands.
import { Readable } from 'node:stream';
import { BOOLEAN, type Check, checkAgainst, integerIn } from '../input/checks.js';
import { copyWord } from '../input/words.js';
import { alsoTo, type Callback } from './callbacks.js';
import type { Commands, Key, Value } from './signatures.js';

interface StreamOptions {
  /** A pattern for the names. */
  match?: string;
  /** About how many names each step looks at. */
  count?: number | string;
}

export interface ScanStreamOptions extends StreamOptions {
  type?: string;
}

export interface HscanStreamOptions extends StreamOptions {
  noValues?: boolean;
}

/** Each chunk is the array that one step of the scan gave, and may be empty. */
export interface ScanStream extends Readable {
  /** Ends the stream with no further step. */
  close(): void;
}

export interface Extras {
  /** Every key, by SCAN. */
  scanStream(options?: ScanStreamOptions): ScanStream;
  scanBufferStream(options?: ScanStreamOptions): ScanStream;
  /** The fields and values of a hash in turn, by HSCAN. */
  hscanStream(key: Key, options?: HscanStreamOptions): ScanStream;
  hscanBufferStream(key: Key, options?: HscanStreamOptions): ScanStream;
  /** `close`, by ioredis's name. */
  quit(callback?: Callback<'OK'>): Promise<'OK'>;
}

type Base = Commands & { close(): Promise<void> };
type Step = (cursor: string) => Promise<[cursor: string | Buffer, elements: unknown[]]>;

const TEXT: Check = ['a string', (value) => typeof value === 'string'];
const [COUNT, isCount] = integerIn(1, Number.MAX_SAFE_INTEGER);
const CHECKS: Record<keyof StreamOptions, Check> = {
  match: TEXT,
  count: [COUNT, (value) => isCount(typeof value === 'string' ? Number(value) : value)],
};

class CursorStream extends Readable implements ScanStream {
  readonly #step: Step;
  #cursor = '0';
  #ended = false;

  constructor(step: Step) {
    super({ objectMode: true });
    this.#step = step;
  }

  override _read(): void {
    if (this.#ended) {
      this.push(null);
      return;
    }
    this.#step(this.#cursor).then(
      ([cursor, elements]) => {
        this.#cursor = String(cursor);
        if (this.#cursor === '0') this.#ended = true;
        this.push(elements);
      },
      (error) => this.destroy(error),
    );
  }

  close(): void {
    this.#ended = true;
  }
}

function wordsOf({ match, count, type, noValues }: ScanStreamOptions & HscanStreamOptions): Value[] {
  const words: Value[] = noValues ? ['NOVALUES'] : [];
  // As in ioredis, an empty pattern is none.
  if (match) words.push('MATCH', match);
  if (count) words.push('COUNT', count);
  if (type) words.push('TYPE', type);
  return words;
}

function scanning(method: 'scan' | 'scanBuffer'): Extras['scanStream'] {
  return function (this: Base, options = {}) {
    checkAgainst({ ...CHECKS, type: TEXT }, options, `${method}Stream`);
    const words = wordsOf(options);
    return new CursorStream((cursor) => this[method](cursor, ...words));
  };
}

function scanningHash(method: 'hscan' | 'hscanBuffer'): Extras['hscanStream'] {
  return function (this: Base, key, options = {}) {
    checkAgainst({ ...CHECKS, noValues: BOOLEAN }, options, `${method}Stream`);
    const [name, words] = [copyWord(key), wordsOf(options)];
    return new CursorStream((cursor) => this[method](name, cursor, ...words));
  };
}

const EXTRAS: Extras = {
  scanStream: scanning('scan'),
  scanBufferStream: scanning('scanBuffer'),
  hscanStream: scanningHash('hscan'),
  hscanBufferStream: scanningHash('hscanBuffer'),
  quit(this: Base, callback) {
    const closed = this.close().then(() => 'OK' as const);
    return alsoTo(callback, closed);
  },
};

/** Gives them to a class that has the command methods and `close`. */
export function installExtras(prototype: object): void {
  for (const [name, value] of Object.entries(EXTRAS)) {
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}
