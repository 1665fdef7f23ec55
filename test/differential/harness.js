// Sends the same seeded commands to a target and to real Redis, and throws at the first difference.
import { inspect, isDeepStrictEqual } from 'node:util';
import { ask, askAtomically, bytesOf, pairsOf } from '../support/replies.js';
import { createGenerator, FAR_FUTURE_MS, PROFILES } from './generator.js';

export { PROFILES };

const DEFAULTS = { 'hash-max-listpack-entries': 512, 'hash-max-listpack-value': 64, activerehashing: 'yes' };
const CONTENTS_EVERY = 500;
const TRANSACTION_EVERY = 8;
const MOST_IN_TRANSACTION = 6;
/** The commands whose replies may rightly differ. Judging that takes more commands, so they join no transaction. */
const INEXACT = /^(HGETALL|H?KEYS|HVALS|CONFIG|MEMORY|DEBUG|DUMP|OBJECT|LCS)$|SCAN|RAND|FLOAT|TTL|TIME/;
const TIME_UNIT_MS = { TTL: 1000, PTTL: 1, EXPIRETIME: 1000, PEXPIRETIME: 1 };

/**
 * Empties `target` and `redis` (anything with a `callBuffer`; give ioredis clients EXACT_REPLIES), runs `steps`
 * commands on both, and compares replies, error texts, encodings and, now and then and at the end, all contents.
 * With `transactions`, some more run between MULTI and EXEC.
 * `afterStep(command)` is awaited after each. Resolves to what the run met: the names of the commands `accepted` and
 * `refused`, and `conversions` such as 'listpack to hashtable'.
 */
export async function runDifferential(run) {
  const { target, redis, seed, steps, profile = 'a few small keys', afterStep, transactions = false } = run;
  const generator = createGenerator(seed, PROFILES[profile]);
  const pair = new Pair(target, redis);
  const met = { accepted: new Set(), refused: new Set(), conversions: pair.conversions };
  const configure = (settings) => pair.compare(['CONFIG', 'SET', ...Object.entries(settings).flat().map(String)]);
  let step = 0;
  try {
    await pair.compare(['FLUSHALL']);
    await configure({ ...DEFAULTS, ...PROFILES[profile].config });
    for (step = 1; step <= steps; step++) {
      const command = generator.next();
      const reply = await pair.compare(command);
      met[reply?.error ? 'refused' : 'accepted'].add(command[0]);
      if (command.length > 1) await pair.compareEncoding(command[1]);
      await afterStep?.(command, pair);
      if (transactions && step % TRANSACTION_EVERY === 0) {
        const drawn = Array.from({ length: MOST_IN_TRANSACTION }, generator.next);
        await pair.compareTransaction(drawn.filter(([name]) => !INEXACT.test(name)));
      }
      if (step % CONTENTS_EVERY === 0 || step === steps) await pair.compareContents();
    }
    await configure(DEFAULTS);
  } catch (error) {
    error.message = `seed ${seed}, ${profile}, step ${step}: ${error.message}`;
    throw error;
  }
  return met;
}

/** Two targets that should answer alike. `redis` is the judge, and may be any target that is trusted. */
export class Pair {
  conversions = new Set();
  #encodings = new Map();
  #history = [];
  /** The two run a command at most this far apart, so their deadlines may differ by as much. */
  #slowestMs = 0;

  constructor(target, redis) {
    this.target = target;
    this.redis = redis;
  }

  /** Runs one command on both and gives Redis's reply. */
  async compare(command) {
    const startMs = Date.now();
    const [ours, theirs] = await Promise.all([ask(this.target, command), ask(this.redis, command)]);
    this.#slowestMs = Math.max(this.#slowestMs, Date.now() - startMs);
    // Two long strings pass a stated limit.
    if (command[0] === 'LCS' && /multiply to more/.test(ours?.error)) return theirs;
    if (!isDeepStrictEqual(ours, theirs) || command[0].endsWith('SCAN')) {
      const refused = ours?.error !== undefined || theirs?.error !== undefined;
      if (refused ? ours?.error !== theirs?.error : !(await this.#equivalent(command, ours, theirs))) {
        this.#fail(command, ours, theirs);
      }
    }
    if (command[0] !== 'OBJECT') this.#history = [...this.#history.slice(-400), command];
    return theirs;
  }

  async compareTransaction(commands) {
    const startMs = Date.now();
    const [ours, theirs] = await Promise.all([this.target, this.redis].map((side) => askAtomically(side, commands)));
    this.#slowestMs = Math.max(this.#slowestMs, Date.now() - startMs);
    if (!isDeepStrictEqual(ours, theirs)) this.#fail(['MULTI', ...commands.flat()], ours, theirs);
    this.#history.push(...commands);
  }

  async compareEncoding(key) {
    const encoding = await this.compare(['OBJECT', 'ENCODING', key]);
    const name = Buffer.from(key).toString('latin1');
    const before = this.#encodings.get(name);
    if (before && encoding && before !== encoding) this.conversions.add(`${before} to ${encoding}`);
    this.#encodings.set(name, encoding);
  }

  async compareContents() {
    await this.compare(['DBSIZE']);
    const compareKey = async (key) => {
      await Promise.all([this.compareEncoding(key), this.compare(['PEXPIRETIME', key])]);
      if ((await this.compare(['TYPE', key])) === 'string') return this.compare(['GET', key]);
      const fields = pairsOf(await this.compare(['HGETALL', key])).map(([field]) => bytesOf(field));
      return this.compare(['HPEXPIRETIME', key, 'FIELDS', String(fields.length), ...fields]);
    };
    for (const key of await this.compare(['KEYS', '*'])) await compareKey(bytesOf(key));
  }

  /** Whether two replies differ only where Redis promises nothing: order, chance, sizes and the time of day. */
  async #equivalent(command, ours, theirs) {
    const [name, key] = command;
    const ordered = async () => (await ask(this.redis, ['OBJECT', 'ENCODING', key])) === 'listpack';
    switch (name) {
      case 'HGETALL':
        return !(await ordered()) && sameMembers(pairsOf(ours), pairsOf(theirs));
      case 'HKEYS':
      case 'HVALS':
        return !(await ordered()) && sameMembers(ours, theirs);
      case 'KEYS':
        return sameMembers(ours, theirs);
      case 'CONFIG':
        return Array.isArray(ours) && Array.isArray(theirs) && sameMembers(pairsOf(ours), pairsOf(theirs));
      case 'SCAN':
      case 'HSCAN':
        return sameMembers(...(await Promise.all([scanAll(this.target, command), scanAll(this.redis, command)])));
      case 'RANDOMKEY':
        return ours !== null && (await ask(this.redis, ['EXISTS', bytesOf(ours)])) === 1n;
      case 'HRANDFIELD':
        return isSample(command, ours, theirs, new Map(pairsOf(await ask(this.redis, ['HGETALL', key]))));
      case 'MEMORY':
        return ours > 0n && theirs > 0n;
      case 'DEBUG':
        return typeof ours === 'string' && typeof theirs === 'string';
      case 'TIME':
        return (
          ours.length === 2 && Math.abs(ours[0] - theirs[0] + (ours[1] - theirs[1]) / 1e6) * 1000 <= this.#slowestMs + 2
        );
      case 'DUMP':
        return ours !== null && isDeepStrictEqual(await restored(this.redis, ours), await restored(this.redis, theirs));
      case 'OBJECT':
        return this.#sameWhenSetAnew(command[2], ours, theirs);
      case 'INCRBYFLOAT':
      case 'HINCRBYFLOAT':
        return this.#settleRounding(command, ours, theirs);
      default:
        return this.#sameTimes(name.replace(/^H/, ''), [ours].flat(), [theirs].flat());
    }
  }

  /** Redis's encoding of a string depends on the command that made it. Ours is the one that SET would give. */
  async #sameWhenSetAnew(key, ours, theirs) {
    if (theirs !== 'raw' && theirs !== 'embstr') return false;
    await this.redis.callBuffer('SET', key, await this.redis.callBuffer('GET', key), 'KEEPTTL');
    return ours === (await ask(this.redis, ['OBJECT', 'ENCODING', key]));
  }

  #sameTimes(name, ours, theirs) {
    const unitMs = TIME_UNIT_MS[name];
    if (!unitMs || ours.length !== theirs.length) return false;
    return theirs.every((time, at) => {
      if (time === ours[at]) return true;
      const givenExactly = name.endsWith('TIME') && Math.abs(Number(time) * unitMs - FAR_FUTURE_MS) < 10_000;
      const apartMs = Math.abs(Number(time - ours[at])) * unitMs;
      return time > 0n && !givenExactly && apartMs <= 2 * (this.#slowestMs + 1) + unitMs;
    });
  }

  /** Redis adds in binary, with 64 bits on x86. Where only that shows, it is given our sum so that the run can go on. */
  async #settleRounding([name, key, field], ours, theirs) {
    const digits = (text) => text.replace(/\D/g, '').replace(/^0+/, '').length;
    const close = Math.abs(Number(ours) - Number(theirs)) <= Math.abs(Number(theirs)) * 1e-15;
    if (!close || Math.max(digits(ours), digits(theirs)) < 19) return false;
    if (name === 'INCRBYFLOAT') await this.redis.callBuffer('SET', key, ours, 'KEEPTTL');
    else await this.redis.callBuffer('HSETEX', key, 'KEEPTTL', 'FIELDS', 1, field, ours);
    return true;
  }

  #fail(command, ours, theirs) {
    const show = (value) =>
      inspect(value, { compact: true, breakLength: Infinity, maxArrayLength: 24, maxStringLength: 200 });
    const key = command[command[0] === 'OBJECT' ? 2 : 1];
    const related = this.#history.filter((earlier) =>
      earlier.some((word) => Buffer.from(word).equals(Buffer.from(key ?? ''))),
    );
    const lines = [show(command), `target: ${show(ours)}`, `Redis:  ${show(theirs)}`, 'earlier on that key:'];
    throw new Error([...lines, ...related.slice(-4).map(show)].join('\n  '));
  }
}

/** Payloads are compared by what Redis makes of them. Relative deadlines differ a little, so only their presence counts. */
async function restored(redis, payload) {
  const key = 'restored';
  await redis.callBuffer('RESTORE', key, 0, bytesOf(payload));
  const isString = (await ask(redis, ['TYPE', key])) === 'string';
  const pairs = isString ? [] : pairsOf(await ask(redis, ['HGETALL', key]));
  const fields = ['FIELDS', pairs.length, ...pairs.map(([field]) => bytesOf(field))];
  const times = isString ? [await ask(redis, ['GET', key])] : await ask(redis, ['HPEXPIRETIME', key, ...fields]);
  await redis.callBuffer('DEL', key);
  return isString ? times : pairs.map((pair, at) => JSON.stringify([...pair, times[at] > 0n])).sort();
}

function sameMembers(ours, theirs) {
  const sorted = (items) => items.map((item) => JSON.stringify(item)).sort();
  return isDeepStrictEqual(sorted(ours), sorted(theirs));
}

/** Cursors are private to each side, so a scan is compared by all that it finds from start to end. */
async function scanAll(target, command) {
  const cursorAt = command[0] === 'SCAN' ? 1 : 2;
  const options = command.slice(cursorAt + 1).map((word) => String(word).toUpperCase());
  let inPairs = command[0] === 'HSCAN';
  for (let at = 0; at < options.length; at += 2) if (options[at] === 'NOVALUES') [inPairs, at] = [false, at - 1];
  const found = new Set();
  let cursor = '0';
  do {
    const [next, items] = await ask(target, command.with(cursorAt, cursor));
    for (const item of inPairs ? pairsOf(items) : items) found.add(JSON.stringify(item));
    cursor = next;
  } while (cursor !== '0');
  return [...found];
}

function isSample([, , count, withValues], ours, theirs, hash) {
  if (count === undefined) return hash.has(ours);
  if (!Array.isArray(ours) || ours.length !== theirs.length) return false;
  const picks = withValues ? pairsOf(ours) : ours.map((field) => [field, hash.get(field)]);
  const distinct = new Set(picks.map(([field]) => field)).size === picks.length;
  return picks.every(([field, value]) => hash.has(field) && hash.get(field) === value) && (distinct || count < 0);
}
