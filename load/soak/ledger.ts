// What the writers of the trial of borrowers write: keys that are a function of one count, so that half a change shows.
import type { BatchResults } from 'shardict';

const FIELDS = 40;

type Call = [method: 'call', ...words: (string | number)[]];

const keysOf = (name: string): string[] => ['count', 'text', 'hash'].map((part) => `{${name}}${part}`);

/** Now and then it is too large to be borrowed. */
const textAt = (turn: number): string => `${turn},`.repeat(1 + (turn % 97 === 0 ? 20_000 : (turn * 37) % 900));

/** The hash grows by a field each turn, from a listpack into a table, and then starts afresh. */
const fieldsAt = (turn: number): string[] => Array.from({ length: 1 + (turn % FIELDS) }, (_, i) => `f${i}`);

/** The transaction that takes a ledger from `turn - 1` to `turn`. */
export function entry(name: string, turn: number): Call[] {
  const [count, text, hash] = keysOf(name);
  const calls: Call[] = [
    ['call', 'incr', count],
    ['call', 'set', text, textAt(turn), ...(turn % 2 === 0 ? ['EX', 3600] : [])],
    ['call', 'hset', hash, ...fieldsAt(turn).flatMap((field) => [field, turn])],
  ];
  return turn % FIELDS === 0 ? [['call', 'del', hash], ...calls] : calls;
}

/** The reads whose replies `turnIn` judges. */
export function audit(name: string): Call[] {
  const [count, text, hash] = keysOf(name);
  return [
    ['call', 'get', count],
    ['call', 'get', text],
    ['call', 'hvals', hash],
  ];
}

/** The turn that a ledger has reached. Throws if its keys disagree. */
export function turnIn(replies: readonly unknown[]): number {
  const turn = Number(replies[0]);
  const expected = turn === 0 ? [null, null, []] : [`${turn}`, textAt(turn), fieldsAt(turn).map(() => `${turn}`)];
  if (JSON.stringify(replies) !== JSON.stringify(expected)) throw new Error(`a ledger holds part of turn ${turn}`);
  return turn;
}

export function repliesOf(results: BatchResults): unknown[] {
  return results.map(([error, reply]) => {
    if (error) throw error;
    return reply;
  });
}
