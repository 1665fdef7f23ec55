// Runs the command sequences of test/commands/cases. `#` starts a case on an empty store, and each line is
// `COMMAND => REPLY`. A word in double quotes is a JSON string. The reply is JSON, or `!` and an error message.
// `WAIT-MS n` lets n milliseconds pass.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { ask } from './replies.js';

const FOLDER = new URL('../commands/cases/', import.meta.url);

/** Gives the cases of every file as `{ name, lines }`. */
export function readCases() {
  return readdirSync(FOLDER).flatMap((file) =>
    readFileSync(new URL(file, FOLDER), 'utf8')
      .split(/^# /m)
      .slice(1)
      .map((text) => text.split('\n').filter(Boolean))
      .map(([title, ...lines]) => ({ name: `${file}: ${title}`, lines })),
  );
}

/** Empties `target`, which has a `callBuffer`, and checks each reply of one case. `wait(ms)` moves its clock. */
export async function runCase(target, { lines }, wait = sleep) {
  await target.callBuffer('FLUSHALL');
  for (const line of lines) {
    const [request, reply] = line.split(' => ');
    const words = request.match(/"(?:[^"\\]|\\.)*"|\S+/g).map((word) => (word[0] === '"' ? JSON.parse(word) : word));
    if (words[0] === 'WAIT-MS') await wait(Number(words[1]));
    else expect(await ask(target, words), line).toEqual(parseReply(reply));
  }
}

function parseReply(text) {
  if (text.startsWith('! ')) return { error: text.slice(2) };
  // JSON.parse would round a 64-bit integer, so each is wrapped before it gets there.
  const wrapped = text.replace(/"(?:[^"\\]|\\.)*"|(-?\d+)/g, (all, digits) =>
    digits ? `{"digits":"${digits}"}` : all,
  );
  return JSON.parse(wrapped, (_, value) => {
    if (typeof value === 'string') return Buffer.from(value).toString('latin1');
    return value?.digits ? BigInt(value.digits) : value;
  });
}
