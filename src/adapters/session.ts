// `shardict/session`: a store for express-session and @fastify/session.
import { type Check, integerIn, type OrText, readAgainst } from '../input/checks.js';
import type { AsyncStore } from '../store/client.js';
import {
  type Callback,
  checkStore,
  deleteUnder,
  entriesUnder,
  LONGEST_TTL_MS,
  PREFIX,
  report,
  wholeTtl,
} from './common.js';

export interface SessionOptions<Base> {
  /** For express-session, its `session.Store`, which makes its sessions and cookies. */
  Store?: abstract new () => Base;
  /** The start of the sessions' keys. Defaults to `'sess:'`, as in connect-redis. */
  prefix?: string;
  /** How long a session whose cookie has no expiry lasts after its last use. Defaults to a day. */
  ttlMs?: number;
}

// biome-ignore lint/suspicious/noExplicitAny: each library has a type of its own, which applications extend.
type Session = any;

export interface SessionStore {
  get(id: string, callback: Callback<Session>): void;
  set(id: string, session: Session, callback?: Callback): void;
  /** Moves the deadline of a session that still exists, and writes none of its data. */
  touch(id: string, session: Session, callback?: Callback): void;
  destroy(id: string, callback?: Callback): void;
  /** Gives the sessions by their ids. Like `length` and `clear`, it scans the whole store. */
  all(callback: Callback<Record<string, Session>>): void;
  length(callback: Callback<number>): void;
  clear(callback?: Callback): void;
}

const DAY_MS = 86_400_000;

const CHECKS: Record<keyof SessionOptions<object>, Check> = {
  Store: ["express-session's session.Store", (value) => typeof value === 'function' && 'on' in (value.prototype ?? {})],
  prefix: PREFIX,
  ttlMs: integerIn(1, LONGEST_TTL_MS),
};

/** Stands in for `session.Store`. Only express-session calls `on`, and it does so at once. */
class NoStore {
  on(): never {
    throw new TypeError('express-session needs sessionStore(store, { Store: session.Store })');
  }
}

/** Gives a store that keeps each session as JSON, until its cookie expires. */
export function sessionStore<Base = unknown>(
  store: AsyncStore,
  options: OrText<SessionOptions<Base>> = {},
): SessionStore & Base {
  checkStore(store, 'sessionStore');
  const checked = readAgainst<SessionOptions<Base>>(CHECKS, options, 'sessionStore');
  const { Store = NoStore, prefix = 'sess:', ttlMs = DAY_MS } = checked;

  async function read(id: string): Promise<Session> {
    const text = await store.get(prefix + id);
    return text === null ? null : JSON.parse(text);
  }

  /** Has `keep` give the session the time that its cookie has left, or removes it if there is none. */
  async function renew(id: string, session: Session, keep: (key: string, ms: number) => Promise<unknown>) {
    const expires = session.cookie?.expires;
    const leftMs = expires ? new Date(expires).getTime() - Date.now() : ttlMs;
    await (leftMs > 0 ? keep(prefix + id, wholeTtl(leftMs)) : store.del(prefix + id));
  }

  async function remove(id: string): Promise<void> {
    await store.del(prefix + id);
  }

  async function readAll(): Promise<Record<string, Session>> {
    const sessions: [string, Session][] = [];
    for await (const [id, text] of entriesUnder(store, prefix)) sessions.push([id, JSON.parse(text)]);
    return Object.fromEntries(sessions);
  }

  async function count(): Promise<number> {
    let sessions = 0;
    for await (const _ of entriesUnder(store, prefix)) sessions++;
    return sessions;
  }

  const write = (id: string, session: Session) =>
    renew(id, session, (key, ms) => store.set(key, JSON.stringify(session), 'PX', ms));
  const prolong = (id: string, session: Session) => renew(id, session, (key, ms) => store.pexpire(key, ms));

  const methods: SessionStore = {
    get: (id, callback) => report(read(id), callback),
    set: (id, session, callback) => report(write(id, session), callback),
    touch: (id, session, callback) => report(prolong(id, session), callback),
    destroy: (id, callback) => report(remove(id), callback),
    all: (callback) => report(readAll(), callback),
    length: (callback) => report(count(), callback),
    clear: (callback) => report(deleteUnder(store, prefix), callback),
  };
  return Object.assign(Reflect.construct(Store, []), methods);
}
