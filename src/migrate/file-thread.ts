// The thread of one pass over a file. RDB is read and written by blocking calls, and here they can wait for the network.
import { type MessagePort, parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import type { Replacement } from '../snapshot/replace-file.js';
import type { Census, Entry } from './entry.js';
import { readEntries, writeEntries } from './rdb.js';

export type Job = { kind: 'survey' | 'read'; path: string; database: number } | { kind: 'write'; plan: Replacement };

/** Each of these but `done` wants an answer: to `hungry` the next batch or null, and to the others null. */
export type Message =
  | { kind: 'entries'; entries: Entry[] }
  | { kind: 'progress'; keys: number }
  | { kind: 'hungry' }
  | { kind: 'done'; census?: Census };

/** A batch ends at this many keys and fields, or bytes, whichever comes first. */
const BATCH_ITEMS = 2000;
const BATCH_BYTES = 4 * 2 ** 20;
const PROGRESS_KEYS = 10_000;

const port = parentPort as MessagePort;
/** `answers[0]` counts the main thread's answers. It goes up after each is posted. */
const { job, answers } = workerData as { job: Job; answers: Int32Array };

function ask(message: Message): Entry[] | null {
  const answered = Atomics.load(answers, 0);
  port.postMessage(message);
  while (Atomics.load(answers, 0) === answered) Atomics.wait(answers, 0, answered);
  return receiveMessageOnPort(port)?.message;
}

function progress(): () => void {
  let keys = 0;
  return () => {
    if (++keys % PROGRESS_KEYS === 0) ask({ kind: 'progress', keys });
  };
}

function read(path: string, database: number): Census {
  let entries: Entry[] = [];
  let items = 0;
  let bytes = 0;
  const census = readEntries(path, database, Date.now(), (entry) => {
    const parts = typeof entry.value === 'string' ? [['', entry.value]] : entry.value;
    entries.push(entry);
    items += 1 + parts.length;
    for (const [name, value] of parts) bytes += name.length + value.length;
    if (items < BATCH_ITEMS && bytes < BATCH_BYTES) return;
    ask({ kind: 'entries', entries });
    entries = [];
    items = bytes = 0;
  });
  ask({ kind: 'entries', entries });
  return census;
}

function* received(): Generator<Entry> {
  for (let entries = ask({ kind: 'hungry' }); entries; entries = ask({ kind: 'hungry' })) yield* entries;
}

let census: Census | undefined;
if (job.kind === 'write') writeEntries(job.plan, received(), progress());
else if (job.kind === 'read') census = read(job.path, job.database);
else census = readEntries(job.path, job.database, Date.now(), progress());
port.postMessage({ kind: 'done', census } satisfies Message);
