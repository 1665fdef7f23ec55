// What the trial of spans keeps true across shards. Every change keeps all of it, so half a change shows.
import type { Dice } from './dice.js';

export type Words = [name: string, ...args: (string | number)[]];

/** Enough of each kind that they all but surely lie on several shards. */
const keysOf = (kind: string): string[] => Array.from({ length: 8 }, (_, i) => `${kind}:${i}`);

/** They sum to zero. */
export const ACCOUNTS = keysOf('account');
/** They are equal. */
const TWINS = keysOf('twin');
/** Exactly one exists, and holds the COIN. */
const PURSES = keysOf('purse');
/** The first is a hash, and the others are copies of it. */
const BOOKS = keysOf('book').slice(0, 4);
const COIN = 'coin'.repeat(1500);
const FIELDS = 20;

export const OPENING: Words[] = [['set', PURSES[0], COIN]];

export function twoOf(dice: Dice, keys: readonly string[]): [string, string] {
  const first = dice.below(keys.length);
  return [keys[first], keys[(first + 1 + dice.below(keys.length - 1)) % keys.length]];
}

/** One command, or those of a transaction. A RENAME is refused if it has guessed the wrong purse. */
export function change(dice: Dice): Words[] {
  const amount = dice.below(1000);
  const [from, to] = twoOf(dice, ACCOUNTS);
  // Now and then it is too large to be borrowed, or to fit a ring.
  const text = `${amount},`.repeat(1 + dice.below(dice.oneIn(50) ? 4000 : 40));
  return dice.pick<Words[]>([
    [
      ['decrby', from, amount],
      ['incrby', to, amount],
    ],
    [['mset', ...TWINS.flatMap((key) => [key, text])]],
    [['del', ...TWINS]],
    [['msetnx', ...TWINS.flatMap((key) => [key, amount])]],
    [[dice.pick(['rename', 'renamenx']), ...twoOf(dice, PURSES)]],
    [
      [dice.pick(['hincrby', 'hset', 'hdel']), BOOKS[0], `f${1 + dice.below(FIELDS)}`, amount],
      ['hincrby', BOOKS[0], 'f0', 1],
      ...BOOKS.slice(1).map((copy): Words => ['copy', BOOKS[0], copy, 'REPLACE']),
    ],
  ]);
}

/** The reads whose replies `judge` takes. The first may also go alone. */
export const AUDIT: Words[] = [
  ['mget', ...ACCOUNTS, ...TWINS, ...PURSES],
  ...BOOKS.map((key): Words => ['hmget', key, ...Array.from({ length: FIELDS + 1 }, (_, i) => `f${i}`)]),
];

/** Throws if the replies show part of a change. */
export function judge(who: string, [strings, ...books]: readonly unknown[]): void {
  const values = [...(strings as (string | null)[])];
  const [accounts, twins, purses] = [ACCOUNTS, TWINS, PURSES].map(({ length }) => values.splice(0, length));
  const sum = accounts.reduce((total, balance) => total + Number(balance), 0);
  const coins = purses.filter((purse) => purse !== null);
  if (sum !== 0) throw new Error(`${who} saw accounts that sum to ${sum}`);
  if (new Set(twins).size !== 1) throw new Error(`${who} saw part of an MSET or a DEL`);
  if (coins.length !== 1 || coins[0] !== COIN) throw new Error(`${who} saw part of a RENAME: ${coins.length} purses`);
  if (new Set(books.map(String)).size > 1) throw new Error(`${who} saw a hash differ from its copy`);
}
