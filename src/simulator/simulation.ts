import { RESIZE_POLICIES, type ResizePolicy } from '../dict/policy.js';
import { MAX_SHARD_BYTES } from '../keyspace/shard-memory.js';
import { PAGE_BYTES } from '../memory/pages.js';
import { checkDump, loadDump, type Skipped } from './dump.js';
import { SimulatedShard, TOO_LARGE } from './shard.js';
import { type Workload, Writer } from './workload.js';

/** The shard after some of the writes. `p99Ms` is that of the writes since the sample before. */
export interface Sample {
  writes: number;
  keys: number;
  buckets: number;
  loadFactor: number;
  longestChain: number;
  copiedPages: number;
  rehashCopiedPages: number;
  p99Ms: number;
}

/** One policy's run. Only the times differ between two simulations of one workload. */
export interface Outcome {
  policy: ResizePolicy;
  copiedPages: number;
  copiedBytes: number;
  rehashCopiedPages: number;
  /** Of the copied pages, from 0 to 1. */
  rehashShare: number;
  /** At the release. */
  keys: number;
  loadFactor: number;
  /** The most that any sample saw. */
  longestChain: number;
  latency: { p50Ms: number; p99Ms: number; maxMs: number };
  /** From the release until no resize is left, with no writes meanwhile. */
  catchUp: { ms: number; steps: number; loadFactor: number };
  samples: Sample[];
}

export interface Simulation {
  workload: Workload;
  atFork: { keys: number; buckets: number; usedBytes: number };
  writes: Writer['done'];
  skipped?: Skipped;
  policies: Outcome[];
}

const SAMPLES = 50;

/** Under FORBID chains grow with the keys, and a run's time with their square. This bounds the entries visited. */
const MOST_CHAIN_STEPS = 500e6;

/** About what a key takes besides its value. */
const KEY_BYTES = 64;

/** Takes every path once, so that the first policy's latencies do not include the compiler's work. */
const WARM_UP = {
  from: undefined,
  keys: 4000,
  valueBytes: 32,
  writes: 30_000,
  mix: { inserts: 6, updates: 2, deletes: 1 },
};

function percentile(sorted: Float64Array, share: number): number {
  return sorted[Math.ceil(sorted.length * share) - 1];
}

function keysAfter(keys: number, { writes, mix: { inserts, updates, deletes } }: Workload): number {
  return keys + (writes * Math.max(0, inserts - deletes)) / (inserts + updates + deletes);
}

function writeDuringFork(shard: SimulatedShard, writer: Writer, { writes, background }: Workload) {
  const latenciesMs = new Float64Array(writes);
  const samples: Sample[] = [];
  const sample = (written: number) => {
    const { keys, buckets, loadFactor, copiedPages, rehashCopiedPages } = shard.stats();
    const p99Ms = percentile(latenciesMs.subarray(samples.at(-1)?.writes, written).sort(), 0.99) ?? Number.NaN;
    const longestChain = shard.longestChain();
    samples.push({ writes: written, keys, buckets, loadFactor, longestChain, copiedPages, rehashCopiedPages, p99Ms });
  };

  sample(0);
  const spacing = Math.ceil(writes / SAMPLES);
  let steps = 0;
  for (let written = 1; written <= writes; written++) {
    latenciesMs[written - 1] = writer.write();
    for (const due = Math.floor((written * background) / 1000); steps < due; steps++) shard.engine.step();
    if (written % spacing === 0 || written === writes) sample(written);
  }
  latenciesMs.sort();
  const [p50Ms, p99Ms, maxMs] = [0.5, 0.99, 1].map((share) => percentile(latenciesMs, share));
  return { samples, latency: { p50Ms, p99Ms, maxMs } };
}

function runPolicy(policy: ResizePolicy, workload: Workload, nowMs: number) {
  const shard = new SimulatedShard(nowMs);
  const writer = new Writer(shard, workload);
  let skipped: Skipped | undefined;
  if (workload.from === undefined) for (let key = 0; key < (workload.keys ?? 0); key++) writer.insert();
  else skipped = loadDump(workload.from, nowMs, shard, (key) => writer.adopt(key));
  shard.settle();
  const { keys: keysAtFork, buckets, usedBytes } = shard.stats();
  if ((workload.writes * keysAfter(keysAtFork, workload)) / buckets / 2 > MOST_CHAIN_STEPS) {
    throw new Error(`under FORBID these writes would crowd ${buckets} buckets too much to finish; make fewer writes`);
  }

  shard.fork(policy);
  const { samples, latency } = writeDuringFork(shard, writer, workload);
  const { copiedPages, rehashCopiedPages, keys, loadFactor } = shard.stats();

  const releasedMs = performance.now();
  shard.release();
  const steps = shard.settle();
  const catchUp = { ms: performance.now() - releasedMs, steps, loadFactor: shard.stats().loadFactor };

  const outcome: Outcome = {
    policy,
    copiedPages,
    copiedBytes: copiedPages * PAGE_BYTES,
    rehashCopiedPages,
    rehashShare: rehashCopiedPages / Math.max(1, copiedPages),
    keys,
    loadFactor,
    longestChain: Math.max(...samples.map((sample) => sample.longestChain)),
    latency,
    catchUp,
    samples,
  };
  return { atFork: { keys: keysAtFork, buckets, usedBytes }, writes: writer.done, skipped, outcome };
}

/** Runs the workload during a fork under each resize policy, each time on a new shard. */
export function simulate(workload: Workload): Simulation {
  if (keysAfter(workload.keys ?? 0, workload) * (workload.valueBytes + KEY_BYTES) > MAX_SHARD_BYTES) {
    throw new Error(TOO_LARGE);
  }
  const nowMs = workload.from === undefined ? 0 : checkDump(workload.from);
  for (const policy of RESIZE_POLICIES) runPolicy(policy, { ...workload, ...WARM_UP }, nowMs);
  const runs = RESIZE_POLICIES.map((policy) => runPolicy(policy, workload, nowMs));
  const [{ atFork, writes, skipped }] = runs;
  return { workload, atFork, writes, skipped, policies: runs.map((run) => run.outcome) };
}
