import { NO_ENTRY, valueAt } from '../../dict/entry.js';
import { kindOf, STRING } from '../../hash/encoding.js';
import { Refusal } from '../../memory/refusal.js';
import { Slices } from '../../memory/slices.js';
import { command } from '../command.js';
import { SYNTAX } from '../errors.js';
import { integerAt } from '../integers.js';
import { lengthOf } from '../lookup.js';
import { ARRAY, MAP, type Reply } from '../reply.js';
import type { Request } from '../request.js';
import { commonRuns, MAX_CELLS, type Run } from '../subsequence.js';

const NOT_STRINGS = new Refusal('ERR The specified keys must contain string values');
const TOO_LONG = new Refusal('ERR LCS cannot compare strings whose lengths multiply to more than 2^24');

interface Options {
  onlyLength: boolean;
  positions: boolean;
  runLengths: boolean;
  shortestRun: number;
}

function optionsOf(args: Request): Options {
  const options = { onlyLength: false, positions: false, runLengths: false, shortestRun: 0 };
  for (let at = 2; at < args.count; at++) {
    if (args.is(at, 'len')) options.onlyLength = true;
    else if (args.is(at, 'idx')) options.positions = true;
    else if (args.is(at, 'withmatchlen')) options.runLengths = true;
    else if (args.is(at, 'minmatchlen') && at + 1 < args.count) options.shortestRun = Number(integerAt(args, ++at));
    else throw SYNTAX;
  }
  if (options.onlyLength && options.positions) {
    throw new Refusal('ERR If you want both the length and indexes, please just use IDX.');
  }
  return options;
}

function replyPositions(runs: Run[], total: number, { runLengths, shortestRun }: Options, reply: Reply): void {
  const shown = runs.filter(({ length }) => length >= shortestRun);
  reply.aggregate(MAP, 2);
  reply.text('matches');
  reply.aggregate(ARRAY, shown.length);
  for (const { first, second, length } of shown) {
    reply.aggregate(ARRAY, runLengths ? 3 : 2);
    for (const start of [first, second]) {
      reply.aggregate(ARRAY, 2);
      reply.integer(start);
      reply.integer(start + length - 1);
    }
    if (runLengths) reply.integer(length);
  }
  reply.text('len');
  reply.integer(total);
}

export const lcs = command({
  arity: -3,
  syntax: 'key key [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]',
  access: 'read',
  keys: 'two',
  across(keyspaceOf, args, reply) {
    const strings = [0, 1].map((index) => {
      const keyspace = keyspaceOf(index);
      const key = keyspace.find(args, index);
      if (key !== NO_ENTRY && kindOf(keyspace.view, key) !== STRING) throw NOT_STRINGS;
      return { view: keyspace.view, key, length: lengthOf(keyspace, key) };
    });
    const options = optionsOf(args);
    const cells = strings[0].length * strings[1].length;
    if (cells > MAX_CELLS) throw TOO_LONG;
    const copies = new Slices();
    for (const { view, key, length } of strings) {
      view.check();
      if (cells === 0) copies.addText('');
      else copies.addStored(view, valueAt(view, key), length);
    }
    const [first, second] = [0, 1].map((i) =>
      copies.bytes.subarray(copies.start(i), copies.start(i) + copies.length(i)),
    );
    const runs = commonRuns(first, second);
    const total = runs.reduce((sum, { length }) => sum + length, 0);
    if (options.positions) replyPositions(runs, total, options, reply);
    else if (options.onlyLength) reply.integer(total);
    else reply.bulk(Buffer.concat(runs.reverse().map((run) => first.subarray(run.first, run.first + run.length))));
  },
});
