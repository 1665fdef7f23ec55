import { types } from 'node:util';
import type { Command } from '../commands/command.js';
import { MAX_VALUE_BYTES } from '../commands/limits.js';
import type { Request } from '../commands/request.js';
import { resolveCommand } from '../commands/table.js';
import { shown } from '../input/checks.js';
import { copyWord, type Word, wordText } from '../input/words.js';
import { Refusal } from '../memory/refusal.js';
import type { Method } from './methods.js';

/** These take an object or a Map in place of their pairs, which start at this argument. */
const PAIRS_AT = new Map([
  ['hset', 1],
  ['hmset', 1],
  ['mset', 0],
  ['msetnx', 0],
]);

/** These take an array of fields in place of `FIELDS n field ...`; HSETEX takes an object or a Map. */
const WITH_FIELDS = /^h(p?expire(at|time)?|p?ttl|persist|getex|getdel|setex)$/;

function asWord(value: unknown): Word | undefined {
  if (typeof value === 'string') return value;
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') return String(value);
  return types.isUint8Array(value) ? value : undefined;
}

/** Throws if the last argument is a callback, which no command would call. */
export function refuseCallback(method: Method, args: readonly unknown[]): void {
  if (typeof args[args.length - 1] !== 'function') return;
  throw new TypeError(`${method.word ?? 'call'} takes no callback: use what it returns`);
}

/** `words` are those before the value. */
function refuse(value: unknown, method: Method, words: Word[]): never {
  const owner = ownerOfNext(method, words);
  const name = method.word ?? 'call';
  const place = owner ? `for the ${owner} ${shown(wordText(words.at(-1)))}` : `as argument ${words.length + 1}`;
  throw new TypeError(`${name} takes strings, numbers and Buffers, but was given ${shown(value)} ${place}`);
}

/** Whether the next word is the value of a key or of a field. */
function ownerOfNext({ word = '' }: Method, words: Word[]): 'key' | 'field' | undefined {
  const fieldsAt = word === 'hsetex' ? words.findIndex((each, at) => at > 0 && isKeyword(each, 'fields')) : -1;
  const pairsAt = fieldsAt < 0 ? PAIRS_AT.get(word) : fieldsAt + 2;
  if (pairsAt === undefined || words.length < pairsAt || (words.length - pairsAt) % 2 === 0) return undefined;
  return pairsAt === 0 ? 'key' : 'field';
}

/** The names and values of a Map or of an object that is no other kind of built-in. */
function pairsOf(value: unknown): unknown[] | undefined {
  if (Object.prototype.toString.call(value) !== '[object Object]') {
    return types.isMap(value) ? [...value].flat() : undefined;
  }
  const pairs: unknown[] = [];
  for (const name of Object.keys(value as object)) pairs.push(name, (value as Record<string, unknown>)[name]);
  return pairs;
}

function isKeyword(value: unknown, keyword: string): boolean {
  return typeof value === 'string' && value.toLowerCase() === keyword;
}

/** What the last argument stands for, in the methods that have a friendlier form. */
function expandLast(word: string, args: readonly unknown[]): unknown[] | undefined {
  const at = args.length - 1;
  const last = args[at];
  if (PAIRS_AT.get(word) === at) return pairsOf(last);
  if (at < 1 || !WITH_FIELDS.test(word) || args.slice(1, at).some((arg) => isKeyword(arg, 'fields'))) return undefined;
  if (word === 'hsetex') {
    const pairs = pairsOf(last);
    return pairs && ['FIELDS', pairs.length / 2, ...pairs];
  }
  return Array.isArray(last) ? ['FIELDS', last.length, ...last] : undefined;
}

/** A method's arguments as Redis's words. Arrays are flattened one level, as ioredis does. Throws a TypeError. */
export function toWords(method: Method, args: readonly unknown[]): Word[] {
  refuseCallback(method, args);
  const last = args[args.length - 1];
  const expanded = typeof last === 'object' && method.word !== undefined ? expandLast(method.word, args) : undefined;
  const words: Word[] = [];
  for (let i = 0; i < args.length; i++) {
    const arg = args[i];
    const members = expanded && i === args.length - 1 ? expanded : arg;
    if (Array.isArray(members))
      for (const member of members) words.push(asWord(member) ?? refuse(member, method, words));
    else words.push(asWord(arg) ?? refuse(arg, method, words));
  }
  return words;
}

/** Arguments as they are now, for a call that is encoded later. If they are malformed, encoding them throws. */
export function copyArguments(method: Method, args: unknown[]): unknown[] {
  if (args.every((arg) => typeof arg !== 'object')) return args;
  try {
    return toWords(method, args).map(copyWord);
  } catch (error) {
    return Object.defineProperty([], 0, {
      get() {
        throw error;
      },
    });
  }
}

/** Fills `request` from a method's arguments, and returns the command. Throws a TypeError or a Refusal. */
export function encode(method: Method, args: readonly unknown[], request: Request): Command {
  const command = method.command;
  if (command === undefined) return encodeWords(method, args, request);
  request.begin(command.id, method.flags);
  for (let i = 0; i < args.length; i++) {
    const arg = args[i];
    if (typeof arg === 'string' && arg.length <= MAX_VALUE_BYTES) request.addText(arg);
    else if (typeof arg === 'number') request.addNumber(arg);
    else return encodeWords(method, args, request);
  }
  return command;
}

/** Reading an object can run the user's getters, which may use the store. So the request is begun only afterwards. */
function encodeWords(method: Method, args: readonly unknown[], request: Request): Command {
  const words = toWords(method, args);
  // The words that name the command and are among the arguments.
  let skipped = method.word === undefined ? 1 : 0;
  const name = method.word ?? wordText(words[0]);
  if (name === undefined) throw new TypeError("call needs a command's name");
  const command = method.command ?? resolveCommand(name, (index) => wordText(words[skipped + index]));
  skipped += command.nameWords - 1;
  request.begin(command.id, method.flags);
  for (let i = skipped; i < words.length; i++) {
    const word = words[i];
    if (word.length > MAX_VALUE_BYTES) throw new Refusal('ERR a value cannot exceed 256 MiB');
    if (typeof word === 'string') request.addText(word);
    else request.addBytes(word, 0, word.length);
  }
  return command;
}
