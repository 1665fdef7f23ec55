// A reading thread of direct-reads.test.js. It reports the first thing that it should not have seen.
import { parentPort, workerData } from 'node:worker_threads';
import { attach } from 'shardict';
import { ACKNOWLEDGED, ISSUED, isPresent, READS, STOP, SUBJECTS, valueFor } from './versioned.js';

const { handle, words, reader } = workerData;
const { sync } = attach(handle);

/** Runs one read, and gives its reply with the oldest and the newest generation that it may show. */
function read(name, ...args) {
  const oldest = Atomics.load(words, ACKNOWLEDGED);
  const reply = sync[name](...args);
  words[READS + reader]++;
  return [reply, { oldest, newest: Atomics.load(words, ISSUED) }];
}

function generationOf(owner, value, longest, { oldest, newest }) {
  const fail = (what) => {
    throw new Error(
      `${what}: ${owner} gave ${JSON.stringify(value?.slice(0, 80))} in generations ${oldest} to ${newest}`,
    );
  };
  if (value === null || value === undefined) fail('a false miss');
  const [, name, generation] = /^([^@;]+)@(\d+);/.exec(value) ?? [];
  if (name !== undefined && name !== owner) fail('a foreign value');
  if (name === undefined || value !== valueFor(owner, Number(generation), longest)) fail('a torn value');
  if (generation < oldest || generation > newest) fail('a stale value');
  return Number(generation);
}

function expectTogether(owners, values, longest, span) {
  const generations = owners.map((owner, index) => generationOf(owner, values[index], longest, span));
  if (new Set(generations).size > 1) throw new Error(`half of a change: ${owners} are at ${generations}`);
}

function readSubject(subject) {
  const [text, textSpan] = read('get', `text:${subject}`);
  generationOf(`text:${subject}`, text, 200, textSpan);

  const [hash, hashSpan] = read('hgetall', `hash:${subject}`);
  const fields = ['a', 'b', 'c'];
  const owners = fields.map((field) => `${field}${subject}`);
  const values = fields.map((field) => hash[field]);
  expectTogether(owners, values, 12, hashSpan);

  const [field, fieldSpan] = read('hget', 'large', `field:${subject}`);
  generationOf(`field:${subject}`, field, 50, fieldSpan);

  const [fleeting, span] = read('get', `fleeting:${subject}`);
  if (fleeting !== null || (span.oldest === span.newest && isPresent(span.oldest, subject))) {
    generationOf(`fleeting:${subject}`, fleeting, 200, span);
  }

  const pair = [`{${subject}}left`, `{${subject}}right`];
  const [both, pairSpan] = read('mget', pair);
  expectTogether(pair, both, 20, pairSpan);

  const [untouched] = read('get', `untouched:${subject}`);
  generationOf(`untouched:${subject}`, untouched, 5, { oldest: 0, newest: 0 });
}

try {
  for (let turn = 0; Atomics.load(words, STOP) === 0; turn++) readSubject(turn % SUBJECTS);
  parentPort.postMessage('nothing wrong');
} catch (error) {
  Atomics.store(words, STOP, 1);
  parentPort.postMessage(error.message);
}
