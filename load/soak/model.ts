// What one key does when commands reach it one at a time. It shares no code with the store.
import { createHash } from 'node:crypto';

/** A command with its key left out, such as `['hget', 'name']`. */
export type Step = readonly [name: string, ...args: (string | number)[]];

/** A missing key has neither text nor fields. A deadline of 0 is none. */
export interface KeyState {
  text: string | null;
  fields: Record<string, readonly [value: string, deadline: number]>;
  deadline: number;
}

export const MISSING: KeyState = { text: null, fields: {}, deadline: 0 };

type Args = readonly (string | number)[];
/** Changes `key` in place and gives the reply. An error is `-` and its code. */
type Rule = (key: KeyState, args: Args, nowMs: number) => unknown;

const names = (key: KeyState): string[] => Object.keys(key.fields).sort();
const isHash = (key: KeyState): boolean => Object.keys(key.fields).length > 0;
export const exists = (key: KeyState): boolean => key.text !== null || isHash(key);
const fieldValue = (key: KeyState, field: string | number): string | null => key.fields[field]?.[0] ?? null;
const listed = (args: Args): Args => args.slice(args.indexOf('FIELDS') + 2);
const deadlineIn = (args: Args): number => (args.includes('PXAT') ? Number(args[args.indexOf('PXAT') + 1]) : 0);

const LONGEST_KEPT = 64;

/** Puts a digest and a length in place of each long text, so that a history of large values stays small. */
export function abridged<T>(value: T): T {
  if (Array.isArray(value)) return value.map(abridged) as T;
  if (typeof value !== 'string' || value.length <= LONGEST_KEPT) return value;
  return `${value.slice(0, 10)}#${createHash('sha1').update(value).digest('base64')}#${value.length}` as T;
}

const lengthOf = (text: string | null): number => Number(text?.split('#')[2] ?? text?.length ?? 0);

function replace(key: KeyState, text: string | null, deadline = 0): void {
  Object.assign(key, { text, fields: {}, deadline });
}

function remove(key: KeyState): number {
  const removed = Number(exists(key));
  replace(key, null);
  return removed;
}

function expire(key: KeyState, deadline: number, nowMs: number): void {
  if (deadline !== 0 && deadline <= nowMs) remove(key);
  else key.deadline = deadline;
}

function expireField(key: KeyState, field: string | number, deadline: number, nowMs: number): number {
  if (!key.fields[field]) return -2;
  if (deadline !== 0 && deadline <= nowMs) return 1 + removeField(key, field);
  key.fields[field] = [key.fields[field][0], deadline];
  return 1;
}

function removeField(key: KeyState, field: string | number): number {
  return Number(field in key.fields && delete key.fields[field]);
}

function setFields(key: KeyState, pairs: Args, deadline: number, nowMs: number): number {
  let added = 0;
  for (let i = 0; i < pairs.length; i += 2) {
    added += Number(!key.fields[pairs[i]]);
    key.fields[pairs[i]] = [String(pairs[i + 1]), 0];
    expireField(key, pairs[i], deadline, nowMs);
  }
  return added;
}

/** Stores `old` plus `amount`, if `old` is an integer or nothing. */
function add(old: string | null, amount: number, store: (sum: string) => void): number | string {
  if (!/^-?\d+$/.test(old ?? '0')) return '-ERR';
  store(String(Number(old) + amount));
  return Number(old) + amount;
}

function counting(sign: number): Rule {
  return (key, [amount = 1]) => add(key.text, sign * Number(amount), (sum) => replace(key, sum, key.deadline));
}

/** Each gives `before` as the reply, having made `change`. */
function after<T>(before: T, change: () => unknown): T {
  change();
  return before;
}

const ON_ANY_KEY: Record<string, Rule> = {
  del: remove,
  unlink: remove,
  flushall: (key) => after('OK', () => remove(key)),
  flushdb: (key) => after('OK', () => remove(key)),
  exists: (key) => Number(exists(key)),
  type: (key) => (key.text !== null ? 'string' : isHash(key) ? 'hash' : 'none'),
  mget: (key) => key.text,
  mset: (key, [text]) => after('OK', () => replace(key, String(text))),
  setnx: (key, [text]) => (exists(key) ? 0 : after(1, () => replace(key, String(text)))),
  persist: (key) => after(Number(key.deadline !== 0), () => expire(key, 0, 0)),
  pexpireat: (key, [deadline], nowMs) => (exists(key) ? after(1, () => expire(key, Number(deadline), nowMs)) : 0),
  pexpiretime: (key) => (exists(key) ? key.deadline || -1 : -2),
  set(key, args) {
    const getting = args.includes('GET');
    if (getting && isHash(key)) return '-WRONGTYPE';
    const applies = !args.includes(exists(key) ? 'NX' : 'XX');
    const reply = getting ? key.text : applies ? 'OK' : null;
    if (applies) replace(key, String(args[0]), args.includes('KEEPTTL') ? key.deadline : deadlineIn(args));
    return reply;
  },
};

const ON_STRINGS: Record<string, Rule> = {
  get: (key) => key.text,
  strlen: (key) => lengthOf(key.text),
  getdel: (key) => after(key.text, () => remove(key)),
  getex: (key, args, nowMs) => after(key.text, () => expire(key, deadlineIn(args), nowMs)),
  incr: counting(1),
  decr: counting(-1),
  incrby: counting(1),
  decrby: counting(-1),
};

const ON_HASHES: Record<string, Rule> = {
  hget: (key, [field]) => fieldValue(key, field),
  hmget: (key, fields) => fields.map((field) => fieldValue(key, field)),
  hgetall: (key) => names(key).flatMap((field) => [field, fieldValue(key, field)]),
  hkeys: names,
  hvals: (key) => Object.values(key.fields).map(([value]) => value),
  hexists: (key, [field]) => Number(field in key.fields),
  hlen: (key) => names(key).length,
  hstrlen: (key, [field]) => lengthOf(fieldValue(key, field)),
  hset: (key, pairs) => setFields(key, pairs, 0, 0),
  hmset: (key, pairs) => after('OK', () => setFields(key, pairs, 0, 0)),
  hsetnx: (key, pair) => (key.fields[pair[0]] ? 0 : setFields(key, pair, 0, 0)),
  hsetex: (key, args, nowMs) => after(1, () => setFields(key, listed(args), deadlineIn(args), nowMs)),
  hdel: (key, fields) => fields.filter((field) => removeField(key, field)).length,
  hgetdel: (key, args) => listed(args).map((field) => after(fieldValue(key, field), () => removeField(key, field))),
  hgetex: (key, args, nowMs) =>
    listed(args).map((field) => after(fieldValue(key, field), () => expireField(key, field, deadlineIn(args), nowMs))),
  hpexpireat: (key, args, nowMs) => listed(args).map((field) => expireField(key, field, Number(args[0]), nowMs)),
  hpexpiretime: (key, args) => listed(args).map((field) => (key.fields[field] ? key.fields[field][1] || -1 : -2)),
  hpersist: (key, args) =>
    listed(args).map((field) => (key.fields[field]?.[1] === 0 ? -1 : expireField(key, field, 0, 0))),
  hincrby: (key, [field, amount]) =>
    add(fieldValue(key, field), Number(amount), (sum) => {
      key.fields[field] = [sum, key.fields[field]?.[1] ?? 0];
    }),
};

/** A reply in a form that does not depend on the order of a hash's fields. */
export function canonical([name]: Step, reply: unknown): unknown {
  if (!Array.isArray(reply)) return reply;
  if (name === 'hgetall') return reply.flatMap((field, i) => (i % 2 === 0 ? [`${field}=${reply[i + 1]}`] : [])).sort();
  return name === 'hkeys' || name === 'hvals' ? [...reply].sort() : reply;
}

/** A copy of a key without what has expired by `nowMs`. */
export function aged(state: KeyState, nowMs: number): KeyState {
  const isLive = (deadline: number): boolean => deadline === 0 || deadline >= nowMs;
  const key: KeyState = { ...state, fields: {} };
  for (const field of names(state)) if (isLive(state.fields[field][1])) key.fields[field] = state.fields[field];
  if (!isLive(key.deadline) || !exists(key)) remove(key);
  return key;
}

/** The key after a command that runs at `nowMs`, and the reply. */
export function apply(state: KeyState, step: Step, nowMs: number): { state: KeyState; reply: unknown } {
  const [name, ...args] = step;
  const key = aged(state, nowMs);
  if ((name in ON_STRINGS && isHash(key)) || (name in ON_HASHES && key.text !== null)) {
    return { state: key, reply: '-WRONGTYPE' };
  }
  const reply = (ON_ANY_KEY[name] ?? ON_STRINGS[name] ?? ON_HASHES[name])(key, args, nowMs);
  return { state: aged(key, nowMs), reply: canonical(step, reply) };
}

/** The times from `fromMs` to `toMs` at which `steps` could act differently. Any number in them may be a deadline. */
export function turningPoints(state: KeyState, steps: readonly Step[], fromMs: number, toMs: number): number[] {
  if (fromMs === toMs) return [fromMs];
  const deadlines = [state.deadline, ...Object.values(state.fields).map(([, deadline]) => deadline), ...steps.flat()];
  const times = deadlines.flatMap((deadline) => (typeof deadline === 'number' ? [deadline, deadline + 1] : []));
  return [fromMs, ...new Set(times.filter((time) => time > fromMs && time <= toMs))];
}
