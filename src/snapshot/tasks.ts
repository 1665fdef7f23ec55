// What a thread of the snapshot pool runs. A task reports its own failure as data, since piscina drops an error's code.
import { ShardMemory } from '../keyspace/shard-memory.js';
import { withFile } from '../rdb/file.js';
import type { Cut } from '../shard/fork-flag.js';
import { Control, type StoreBuffers } from '../transport/control.js';
import { Courtesy } from './courtesy.js';
import { type DumpResult, dump, storedKeys } from './dump.js';
import { Feed } from './feed.js';
import { frozenKeyspace } from './frozen.js';
import { failureOf, Job, type Outcome } from './job.js';
import { Load, type LoadMode, type LoadResult, type LoadRules } from './load.js';
import { type Replacement, replaceFile } from './replace-file.js';

/** What every task is given. */
export interface TaskContext {
  readonly buffers: StoreBuffers;
  readonly job: SharedArrayBuffer;
  /** For the slot that the task attaches to, if it does. */
  readonly token: number;
}

/** Writes the store as of `cut`, which the caller holds, in place of a file. */
export function save(task: TaskContext & { cut: Cut; plan: Replacement }): Outcome<DumpResult> {
  const job = new Job(task.job);
  const memories = task.buffers.shards.map((shard) => new ShardMemory(shard));
  const shards = memories.map((memory) => frozenKeyspace(memory, task.cut));
  const courtesy = new Courtesy(new Control(task.buffers), memories);
  const total = storedKeys(shards);
  const step = (keys: number, bytes: number): void => {
    job.throwIfAborted();
    const fraction = keys / (total + 1);
    job.report({ phase: 'saving', keys, bytes, fraction });
    if (keys < total) courtesy.giveWay(fraction);
  };
  const write = (descriptor: number): DumpResult => {
    try {
      return dump(shards, descriptor, step);
    } catch (error) {
      // Once the fork has ended the views show live memory, which can make a reader throw anything. Name the cause.
      for (const { view } of shards) view.check();
      throw error;
    }
  };
  try {
    step(0, 0);
    const result = replaceFile(task.plan, write, () => job.throwIfAborted());
    job.report({ phase: 'saving', keys: result.keys, bytes: result.bytes, fraction: 1 });
    return { result };
  } catch (error) {
    return { failure: failureOf(error) };
  }
}

/** Checks a file and then adds its keys to the store. */
export function load(task: TaskContext & { path: string; rules?: LoadRules; mode: LoadMode }): Outcome<LoadResult> {
  const feed = new Feed(task.buffers, task.token);
  const job = new Job(task.job);
  const loading = new Load(task.buffers, feed, job, task.rules, task.mode);
  try {
    return {
      result: withFile(
        task.path,
        (file) => loading.run(file),
        () => job.throwIfAborted(),
      ),
    };
  } catch (error) {
    // What was already sent will be stored, and must be counted.
    try {
      feed.drain();
    } catch {
      // A shard is gone, as the first error says or implies.
    }
    return { failure: { ...failureOf(error), loadedKeys: loading.loadedKeys } };
  }
}

/** Returns once every shard has finished the requests that it was running. */
export function visitShards(task: TaskContext): Outcome<null> {
  const feed = new Feed(task.buffers, task.token);
  for (const { index } of task.buffers.shards) feed.send(index, 'storerecords', Buffer.alloc(0));
  feed.drain();
  return { result: null };
}
