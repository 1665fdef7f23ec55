// The loops that time an operation. An operation receives a number that rises by one with each call.
import { performance } from 'node:perf_hooks';
import type { Figures } from '../harness/row.js';
import { processCpuUs, threadCpuUs } from './cpu.js';

export type Operation<Result = unknown> = (sequence: number) => Result;

export interface RateOptions {
  durationMs: number;
  /** Awaited calls kept in flight. Without it the operation is synchronous. */
  inFlight?: number;
  /** Stop after this many calls, even if time remains. */
  maxCalls?: number;
  /** For work that takes longer than usual to be compiled. The rate during it is reported too. */
  warmUpMs?: number;
  /** Runs between the warm-up and the measurement. */
  afterWarmUp?(): unknown;
  /** The CPU time of a server that does part of the work. */
  serverCpuUs?(): Promise<number>;
}

export const RATE = 'ops/s';

const WARM_UP_MS = 500;
/** Time one call about this often: enough for a p99.9, while reading the clock costs under 1% of the time. */
const SAMPLE_EVERY_MS = 0.02;

/** Exported so that the compiler cannot prove the results unused. */
export let checksum = 0;

/** Uses a result. A miss throws, since a miss is cheaper than the work that a row claims to measure. */
export function consume(result: unknown): void {
  if (typeof result === 'string') checksum = (checksum + result.length + result.charCodeAt(0)) | 0;
  else if (typeof result === 'number') checksum = (checksum + result) | 0;
  else if (result === null || result === undefined) throw new Error('an operation returned nothing');
}

/** The p50 and p99.9 of durations in milliseconds, as figures. Sorts them in place. */
export function latencyFigures(durationsMs: Float64Array): Figures {
  durationsMs.sort();
  const quantileUs = (share: number): number => durationsMs[Math.ceil(durationsMs.length * share) - 1] * 1000;
  return { 'p50 µs': quantileUs(0.5), 'p99.9 µs': quantileUs(0.999) };
}

/** One stretch of calls, of which every `stride`th is timed. */
class Lap {
  calls = 0;
  private isOver = false;
  private samples = 0;
  private readonly durationsMs: Float64Array;
  private readonly endMs: number;

  constructor(
    private readonly first: number,
    private readonly stride: number,
    private readonly maxCalls: number,
    durationMs: number,
  ) {
    this.durationsMs = new Float64Array(Math.ceil((8 * durationMs) / SAMPLE_EVERY_MS));
    this.endMs = performance.now() + durationMs;
  }

  runSync(operation: Operation): void {
    while (!this.isOver) {
      const base = this.first + this.calls;
      for (let offset = 1; offset < this.stride; offset++) consume(operation(base + offset - 1));
      this.calls += this.stride;
      const startMs = performance.now();
      consume(operation(base + this.stride - 1));
      this.record(startMs);
    }
  }

  async runAwaited(operation: Operation): Promise<void> {
    while (!this.isOver) {
      const call = this.calls++;
      const startMs = call % this.stride === 0 ? performance.now() : -1;
      consume(await operation(this.first + call));
      if (startMs >= 0) this.record(startMs);
    }
  }

  async run(operation: Operation, inFlight: number | undefined): Promise<void> {
    if (inFlight === undefined) this.runSync(operation);
    else await Promise.all(Array.from({ length: inFlight }, () => this.runAwaited(operation)));
  }

  latencies(): Figures {
    return latencyFigures(this.durationsMs.subarray(0, this.samples));
  }

  private record(startMs: number): void {
    const nowMs = performance.now();
    if (this.samples < this.durationsMs.length) this.durationsMs[this.samples++] = nowMs - startMs;
    if (nowMs >= this.endMs || this.calls >= this.maxCalls) this.isOver = true;
  }
}

/** Warms an operation up, then measures its rate, its sampled latency and its CPU time. */
export async function measureRate(operation: Operation, options: RateOptions): Promise<Figures> {
  const { durationMs, inFlight, maxCalls = Infinity, warmUpMs } = options;
  const warmUp = new Lap(0, 7, maxCalls, warmUpMs ?? WARM_UP_MS);
  const warmUpStartMs = performance.now();
  await warmUp.run(operation, inFlight);
  const callsPerMs = warmUp.calls / (performance.now() - warmUpStartMs);
  // An odd stride does not keep landing on the same place in a batch of 2^n calls.
  const stride = Math.floor(callsPerMs * SAMPLE_EVERY_MS) | 1;
  await options.afterWarmUp?.();

  const serverStartUs = (await options.serverCpuUs?.()) ?? 0;
  const callerStartUs = threadCpuUs().get(process.pid) ?? Number.NaN;
  const processStartUs = processCpuUs();
  const lap = new Lap(warmUp.calls, stride, maxCalls, durationMs);
  const startMs = performance.now();
  await lap.run(operation, inFlight);
  const elapsedMs = performance.now() - startMs;
  const processUs = processCpuUs() - processStartUs;
  const callerUs = (threadCpuUs().get(process.pid) ?? Number.NaN) - callerStartUs;
  const serverUs = ((await options.serverCpuUs?.()) ?? 0) - serverStartUs;
  return {
    [RATE]: (lap.calls / elapsedMs) * 1000,
    ...lap.latencies(),
    'CPU µs/op': (processUs + serverUs) / lap.calls,
    'of which caller': callerUs / lap.calls,
    ...(warmUpMs && { 'warm-up ops/s': callsPerMs * 1000 }),
  };
}

/** Makes `count` calls, untimed, with up to `inFlight` of them awaited at once. */
export async function repeat(count: number, operation: Operation, inFlight = 256): Promise<void> {
  let next = 0;
  const lane = async (): Promise<void> => {
    while (next < count) consume(await operation(next++));
  };
  await Promise.all(Array.from({ length: inFlight }, lane));
}

/** Runs a full garbage collection, so that the garbage of loading is not charged to what follows. */
export function collectGarbage(): void {
  globalThis.gc?.();
}
