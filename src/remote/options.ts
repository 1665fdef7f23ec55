// No type of ioredis may appear here or in connect's signature: users' type checks read both without it.
import type { ConnectionOptions } from 'node:tls';
import { type Check, integerIn, type OrText, readAgainst } from '../input/checks.js';
import { type AttachedStore, connectionOf } from '../store/client.js';

export interface ConnectOptions {
  /** A store that keeps the replies of reads, for every thread that connects with it. */
  near?: AttachedStore;
  /** In place of those in the URL. */
  username?: string;
  password?: string;
  /** Options for `tls.connect`, such as `ca`. Giving them turns TLS on, as `rediss://` does. */
  tls?: ConnectionOptions;
  /** How long connecting, or one command, may take. 10,000 unless given. */
  timeoutMs?: number;
  /** The ioredis module, for a bundle that runs without node_modules. */
  ioredis?: object;
}

/** Where a server is, and how to get in. */
export interface Endpoint {
  /** For messages. It never holds the password. */
  readonly name: string;
  readonly address: { host: string; port: number } | { path: string };
  readonly database: number;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly tls: ConnectionOptions | undefined;
  readonly timeoutMs: number;
}

const DEFAULT_PORT = 6379;
const DEFAULT_TIMEOUT_MS = 10_000;
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

const isText = (value: unknown): boolean => typeof value === 'string';
const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null;

const CHECKS: Record<keyof ConnectOptions, Check> = {
  near: ['a store', (store) => Boolean(connectionOf(store as AttachedStore))],
  username: ['a string', isText],
  password: ['a string', isText],
  tls: ['an object', isObject],
  timeoutMs: integerIn(1, MAX_TIMEOUT_MS),
  ioredis: ['the ioredis module', (module) => typeof (module as { Cluster?: unknown } | null)?.Cluster === 'function'],
};

/** An error never shows these, nor what stands in the place of the options: it may be a secret. */
const SECRET = ['password', 'tls'];

function readOptions(options: OrText<ConnectOptions>): ConnectOptions {
  if (!isObject(options)) throw new TypeError('the options of connect must be an object');
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(CHECKS, name)) throw new TypeError(`connect has no option '${name}'`);
    const [expected, isValid] = CHECKS[name as keyof ConnectOptions];
    if (SECRET.includes(name) && value !== undefined && !isValid(value)) {
      throw new TypeError(`${name} must be ${expected}, but has the type ${typeof value}`);
    }
  }
  return readAgainst<ConnectOptions>(CHECKS, options, 'connect');
}

/** The URL is left out of the message, because it may hold a password. */
function badUrl(reason: string): TypeError {
  return new TypeError(`a Redis URL is redis[s]://[user:password@]host[:port][/database] or unix:path, but ${reason}`);
}

function unescaped(text: string): string | undefined {
  try {
    return decodeURIComponent(text) || undefined;
  } catch {
    throw badUrl('a % in its user or password is not written as %25');
  }
}

/** Reads connect's arguments. Throws a TypeError that names what is wrong. */
export function readEndpoint(url: string, given: OrText<ConnectOptions> = {}): Endpoint {
  const options = readOptions(given);
  if (typeof url !== 'string') throw badUrl('this is no string');
  const { username, password, tls, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const path = /^unix:(?:\/\/)?(.+)$/s.exec(url)?.[1];
  if (path) return { name: `unix:${path}`, address: { path }, database: 0, username, password, tls, timeoutMs };

  if (!/^rediss?:\/\//i.test(url)) throw badUrl('this one starts otherwise');
  if (!URL.canParse(url)) throw badUrl('this one is malformed');
  const parsed = new URL(url);
  if (parsed.hostname === '') throw badUrl('this one has no host');
  if (parsed.search || parsed.hash) throw badUrl('this one has a query or a fragment');
  if (!/^(\/\d{0,9})?$/.test(parsed.pathname)) throw badUrl('its database is not a number');
  const port = parsed.port === '' ? DEFAULT_PORT : Number(parsed.port);
  const database = Number(parsed.pathname.slice(1));
  return {
    name: `${parsed.protocol}//${parsed.hostname}:${port}${database === 0 ? '' : `/${database}`}`,
    address: { host: parsed.hostname.replace(/^\[|\]$/g, ''), port },
    database,
    username: username ?? unescaped(parsed.username),
    password: password ?? unescaped(parsed.password),
    tls: tls ?? (parsed.protocol === 'rediss:' ? {} : undefined),
    timeoutMs,
  };
}
