import type { Key } from '../input/words.js';
import type { BatchResults } from './batch.js';
import type { Callback } from './callbacks.js';

/** A key, field or value. Numbers are stored as their text. */
export type Value = string | Uint8Array | number | bigint;
export type { Key };
/** A reply of `call`: Redis's RESP2 shape. An integer past 2^53 is a bigint. */
export type RawReply<Text = string> = Text | number | bigint | null | RawReply<Text>[];

type Numeric = number | string | bigint;
type Many<T> = (T | readonly T[])[];
type Pairs = object | ReadonlyMap<Value, Value>;
type AnyCase<Word extends string> = Word | Lowercase<Word>;
type Condition = AnyCase<'NX' | 'XX' | 'GT' | 'LT'>;
/** `'FIELDS', 2, 'a', 'b'` as in Redis, or just `['a', 'b']`. */
type Fields = [keyword: AnyCase<'FIELDS'>, count: Numeric, ...fields: Many<Value>] | [fields: readonly Value[]];
type Timing = [unit: AnyCase<'EX' | 'PX' | 'EXAT' | 'PXAT'>, time: Numeric];
type Optional<Words extends unknown[]> = [] | Words;
type SetTiming = Timing | [keep: AnyCase<'KEEPTTL'>];
type BitRange = [start: Numeric, end: Numeric, ...unit: Optional<[AnyCase<'BYTE' | 'BIT'>]>];
type SetFlag = AnyCase<'NX' | 'XX' | 'GET'>;

/** What a method gives back: a promise, the value itself, or the batch that it was queued in. */
export type Mode = 'async' | 'sync' | 'batch' | 'syncBatch' | 'watchedBatch' | 'syncWatchedBatch';
type Out<M extends Mode, T> = {
  async: Promise<T>;
  sync: T;
  batch: Batch;
  syncBatch: SyncBatch;
  watchedBatch: WatchedBatch;
  syncWatchedBatch: SyncWatchedBatch;
}[M];

/** The read commands whose replies hold strings. Each has a `Buffer` variant. */
interface TextReads<M extends Mode, Text> {
  call(name: string, ...args: Many<Value>): Out<M, RawReply<Text>>;
  get(key: Key): Out<M, Text | null>;
  mget(...keys: Many<Key>): Out<M, (Text | null)[]>;
  getrange(key: Key, start: Numeric, end: Numeric): Out<M, Text>;
  substr(key: Key, start: Numeric, end: Numeric): Out<M, Text>;
  lcs: {
    (first: Key, second: Key): Out<M, Text>;
    (first: Key, second: Key, length: AnyCase<'LEN'>): Out<M, number>;
    (first: Key, second: Key, ...options: Value[]): Out<M, RawReply<Text>>;
  };
  /** The payload is binary: only `dumpBuffer` gives one that `restore` takes. */
  dump(key: Key): Out<M, Text | null>;
  ping(...message: Optional<[Value]>): Out<M, Text>;
  time(): Out<M, [unixSeconds: Text, microseconds: Text]>;
  hget(key: Key, field: Value): Out<M, Text | null>;
  hmget(key: Key, ...fields: Many<Value>): Out<M, (Text | null)[]>;
  hgetall(key: Key): Out<M, Record<string, Text>>;
  hkeys(key: Key): Out<M, Text[]>;
  hvals(key: Key): Out<M, Text[]>;
  hrandfield: {
    (key: Key): Out<M, Text | null>;
    (key: Key, count: Numeric, withValues?: AnyCase<'WITHVALUES'>): Out<M, Text[]>;
  };
  hscan(key: Key, cursor: Numeric | Uint8Array, ...options: Value[]): Out<M, [cursor: Text, elements: Text[]]>;
  scan(cursor: Numeric | Uint8Array, ...options: Value[]): Out<M, [cursor: Text, keys: Text[]]>;
  keys(pattern: Key): Out<M, Text[]>;
  randomkey(): Out<M, Text | null>;
  type(key: Key): Out<M, Text>;
  object(subcommand: AnyCase<'ENCODING'>, key: Key): Out<M, Text | null>;
}

interface TextWrites<M extends Mode, Text, Ok> {
  set: {
    (key: Key, value: Value, ...options: Optional<SetTiming>): Out<M, Ok>;
    (key: Key, value: Value, ...options: [...SetTiming, ...SetFlag[]]): Out<M, Text | null>;
    (
      key: Key,
      value: Value,
      ...options: [SetFlag, ...Optional<[SetFlag]>, ...Optional<SetTiming>]
    ): Out<M, Text | null>;
  };
  getset(key: Key, value: Value): Out<M, Text | null>;
  incrbyfloat(key: Key, increment: Numeric): Out<M, Text>;
  getdel(key: Key): Out<M, Text | null>;
  getex(key: Key, ...options: Optional<Timing | [AnyCase<'PERSIST'>]>): Out<M, Text | null>;
  hincrbyfloat(key: Key, field: Value, increment: Numeric): Out<M, Text>;
  hgetdel(key: Key, ...fields: Fields): Out<M, (Text | null)[]>;
  hgetex(key: Key, ...rest: [...Optional<Timing | [AnyCase<'PERSIST'>]>, ...Fields]): Out<M, (Text | null)[]>;
  config: {
    (subcommand: AnyCase<'GET'>, ...patterns: Many<string>): Out<M, Text[]>;
    (subcommand: AnyCase<'SET' | 'RESETSTAT'>, ...pairs: Many<Value>): Out<M, Ok>;
  };
  debug(subcommand: string, ...args: Value[]): Out<M, Text>;
}

type BufferVariants<Methods> = { [Name in keyof Methods as `${Name & string}Buffer`]: Methods[Name] };

/** The commands that change nothing. A snapshot has these. */
export interface ReadCommands<M extends Mode = 'async'>
  extends TextReads<M, string>,
    BufferVariants<TextReads<M, Buffer>> {
  strlen(key: Key): Out<M, number>;
  getbit(key: Key, offset: Numeric): Out<M, number>;
  bitcount(key: Key, ...range: Optional<BitRange>): Out<M, number>;
  bitpos(key: Key, bit: Numeric, ...range: Optional<[start: Numeric] | BitRange>): Out<M, number>;
  touch(...keys: Many<Key>): Out<M, number>;
  hexists(key: Key, field: Value): Out<M, number>;
  hlen(key: Key): Out<M, number>;
  hstrlen(key: Key, field: Value): Out<M, number>;
  httl(key: Key, ...fields: Fields): Out<M, number[]>;
  hpttl(key: Key, ...fields: Fields): Out<M, number[]>;
  hexpiretime(key: Key, ...fields: Fields): Out<M, number[]>;
  hpexpiretime(key: Key, ...fields: Fields): Out<M, number[]>;
  exists(...keys: Many<Key>): Out<M, number>;
  ttl(key: Key): Out<M, number>;
  pttl(key: Key): Out<M, number>;
  expiretime(key: Key): Out<M, number>;
  pexpiretime(key: Key): Out<M, number>;
  dbsize(): Out<M, number>;
  memory(subcommand: AnyCase<'USAGE'>, key: Key, ...options: Value[]): Out<M, number | null>;
}

/** One method for each command, with ioredis's names, argument order and reply shapes. */
export interface Commands<M extends Mode = 'async'>
  extends ReadCommands<M>,
    TextWrites<M, string, 'OK'>,
    BufferVariants<TextWrites<M, Buffer, Buffer>> {
  hset(key: Key, ...pairs: [Pairs] | Many<Value>): Out<M, number>;
  hmset(key: Key, ...pairs: [Pairs] | Many<Value>): Out<M, 'OK'>;
  hsetnx(key: Key, field: Value, value: Value): Out<M, number>;
  /** Options as in Redis, then `'FIELDS', n, field, value, ...` or an object. */
  hsetex(key: Key, ...rest: [...options: Value[], pairs: Pairs] | Many<Value>): Out<M, number>;
  hdel(key: Key, ...fields: Many<Value>): Out<M, number>;
  hincrby(key: Key, field: Value, increment: Numeric): Out<M, number>;
  hexpire(key: Key, seconds: Numeric, ...rest: [...Optional<[Condition]>, ...Fields]): Out<M, number[]>;
  hpexpire(key: Key, ms: Numeric, ...rest: [...Optional<[Condition]>, ...Fields]): Out<M, number[]>;
  hexpireat(key: Key, unixSeconds: Numeric, ...rest: [...Optional<[Condition]>, ...Fields]): Out<M, number[]>;
  hpexpireat(key: Key, unixMs: Numeric, ...rest: [...Optional<[Condition]>, ...Fields]): Out<M, number[]>;
  hpersist(key: Key, ...fields: Fields): Out<M, number[]>;
  setnx(key: Key, value: Value): Out<M, number>;
  setex(key: Key, seconds: Numeric, value: Value): Out<M, 'OK'>;
  psetex(key: Key, ms: Numeric, value: Value): Out<M, 'OK'>;
  mset(...pairs: [Pairs] | Many<Value>): Out<M, 'OK'>;
  msetnx(...pairs: [Pairs] | Many<Value>): Out<M, number>;
  append(key: Key, value: Value): Out<M, number>;
  setrange(key: Key, offset: Numeric, value: Value): Out<M, number>;
  setbit(key: Key, offset: Numeric, bit: Numeric): Out<M, number>;
  rename(key: Key, newKey: Key): Out<M, 'OK'>;
  renamenx(key: Key, newKey: Key): Out<M, number>;
  copy(key: Key, newKey: Key, ...options: Value[]): Out<M, number>;
  restore(key: Key, ms: Numeric, payload: Uint8Array, ...options: Value[]): Out<M, 'OK'>;
  incr(key: Key): Out<M, number>;
  decr(key: Key): Out<M, number>;
  incrby(key: Key, increment: Numeric): Out<M, number>;
  decrby(key: Key, decrement: Numeric): Out<M, number>;
  del(...keys: Many<Key>): Out<M, number>;
  unlink(...keys: Many<Key>): Out<M, number>;
  expire(key: Key, seconds: Numeric, ...conditions: Condition[]): Out<M, number>;
  pexpire(key: Key, ms: Numeric, ...conditions: Condition[]): Out<M, number>;
  expireat(key: Key, unixSeconds: Numeric, ...conditions: Condition[]): Out<M, number>;
  pexpireat(key: Key, unixMs: Numeric, ...conditions: Condition[]): Out<M, number>;
  persist(key: Key): Out<M, number>;
  bgsave(...mode: Optional<[AnyCase<'SCHEDULE'>]>): Out<M, string>;
  lastsave(): Out<M, number>;
  flushall(...mode: Optional<[AnyCase<'SYNC' | 'ASYNC'>]>): Out<M, 'OK'>;
  flushdb(...mode: Optional<[AnyCase<'SYNC' | 'ASYNC'>]>): Out<M, 'OK'>;
}

export interface Batch extends Commands<'batch'> {
  readonly length: number;
  exec(callback?: Callback<BatchResults>): Promise<BatchResults>;
}

export interface SyncBatch extends Commands<'syncBatch'> {
  readonly length: number;
  exec(): BatchResults;
}

/** What `watch` gives its function. If a watched key has changed, `exec` runs nothing and gives null. */
export interface WatchedBatch extends Commands<'watchedBatch'> {
  readonly length: number;
  exec(): Promise<BatchResults | null>;
}

export interface SyncWatchedBatch extends Commands<'syncWatchedBatch'> {
  readonly length: number;
  exec(): BatchResults | null;
}

/** Commands with `pipeline` and `multi`, which also take ioredis's array form. */
export interface Batching<B> {
  /** Sends commands together. Each succeeds or fails by itself. */
  pipeline(commands?: readonly (readonly unknown[])[]): B;
  /** Runs commands with nothing in between. Only on Redis Cluster must their keys share a `{tag}`. */
  multi(commands?: readonly (readonly unknown[])[]): B;
}
