import { BOOLEAN, type Check, integerIn, type OrText, readValue, shown, sizeIn } from '../input/checks.js';
import type { RequestLimits } from './parser.js';

export interface ServeOptions {
  /** 6379 unless given; 0 picks a free one. */
  port?: number;
  /** 127.0.0.1 unless given. Anything but loopback needs a `password`. */
  host?: string;
  /** Listen on this Unix socket instead of TCP. Only its owner may connect. */
  path?: string;
  /** What clients must give to AUTH or HELLO. */
  password?: string;
  /** Lets clients run DEBUG, which can stall or kill a shard. */
  enableDebugCommand?: boolean;
  /** 10,000 unless given. */
  maxConnections?: number;
  /** Words in one command, or in all those of a transaction; 1,048,576 unless given. */
  maxArguments?: number;
  /** Bytes in one word; 64 MiB unless given. */
  maxBulkBytes?: number;
  /** Bytes in one command, or in all those of a transaction; twice `maxBulkBytes`, and 1 MiB or more, unless given. */
  maxRequestBytes?: number;
  /**
   * Unread replies at which a client's further commands wait, and waiting messages or invalidations at which it is
   * dropped; 32 MiB unless given.
   */
  maxOutputBytes?: number;
  /** How long a client at that limit may read nothing before it is dropped; 10 s unless given. */
  outputTimeoutMs?: number;
  /** Memory for the keys that clients track, past which the oldest are invalidated; 64 MiB unless given. */
  maxTrackingBytes?: number;
}

export interface Limits extends RequestLimits {
  maxConnections: number;
  maxOutputBytes: number;
  outputTimeoutMs: number;
  maxTrackingBytes: number;
}

export interface Settings extends Limits {
  port: number;
  host: string;
  path: string | undefined;
  password: string | undefined;
  enableDebugCommand: boolean;
}

const MIB = 2 ** 20;
const MAX_PASSWORD_BYTES = 1024;
/** The shortest `sun_path` of the platforms that Node runs on. Past it the system would cut the name short. */
const MAX_PATH_BYTES = 103;

/** Fills in the defaults. Throws a TypeError or RangeError that names the option, for a misspelt one too. */
export function readOptions(options: OrText<ServeOptions>): Settings {
  if (typeof options !== 'object' || options === null) throw new TypeError('the options of serve() must be an object');

  const number = (name: keyof Limits | 'port', fallback: number, check: Check): number =>
    readValue(name, check, options[name] ?? fallback, RangeError) as number;
  const integer = (name: keyof Limits, fallback: number): number => number(name, fallback, integerIn(1, 1024 * MIB));
  const size = (name: keyof Limits, fallback: number, most = 1024 * MIB): number =>
    number(name, fallback, sizeIn(1, most));
  const text = (name: 'host' | 'path' | 'password', maxBytes: number): string | undefined => {
    const value = options[name];
    if (value === undefined) return undefined;
    if (typeof value === 'string' && value !== '' && Buffer.byteLength(value) <= maxBytes) return value;
    const given = name === 'password' ? '' : `, but is ${shown(value)}`;
    throw new TypeError(`${name} must be a string of 1 to ${maxBytes} bytes${given}`);
  };

  const maxBulkBytes = size('maxBulkBytes', 64 * MIB, 512 * MIB);
  const settings: Settings = {
    port: number('port', 6379, integerIn(0, 65_535)),
    host: text('host', 255) ?? '127.0.0.1',
    path: text('path', MAX_PATH_BYTES),
    password: text('password', MAX_PASSWORD_BYTES),
    enableDebugCommand: readValue('enableDebugCommand', BOOLEAN, options.enableDebugCommand ?? false) as boolean,
    maxConnections: integer('maxConnections', 10_000),
    maxArguments: integer('maxArguments', MIB),
    maxBulkBytes,
    maxRequestBytes: size('maxRequestBytes', Math.max(MIB, 2 * maxBulkBytes)),
    maxOutputBytes: size('maxOutputBytes', 32 * MIB),
    outputTimeoutMs: integer('outputTimeoutMs', 10_000),
    maxTrackingBytes: size('maxTrackingBytes', 64 * MIB),
  };
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(settings, name));
  if (unknown) throw new TypeError(`serve() has no option '${unknown}'`);
  if (settings.path && (options.port !== undefined || options.host !== undefined)) {
    throw new TypeError('a Unix socket takes no port or host');
  }
  return settings;
}
