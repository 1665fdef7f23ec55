import { Refusal } from '../memory/refusal.js';

/**
 * What a thread that asked for a save or load shares with those that do it. It is shared memory and not messages,
 * because the asker may be blocked in a `sync` call and the worker does not return to its event loop.
 *
 * ┌──────────┬─────────────┬───────────────────┬───────────┬───────────────────────────┬──────────────────┐
 * │ news u32 │ state u32   │ outcome bytes u32 │ phase u32 │ keys, bytes, fraction f64 │ outcome, as JSON │
 * └──────────┴─────────────┴───────────────────┴───────────┴───────────────────────────┴──────────────────┘
 */
const NEWS = 0;
const STATE = 1;
const OUTCOME_BYTES = 2;
const PHASE = 3;
const FIGURES = 16;
const OUTCOME = 40;
const JOB_BYTES = 64 * 1024;
const MAX_MESSAGE_LENGTH = 8192;

const QUEUED = 0;
const STARTED = 1;
const ABORTED = 2;
const ABORT: Failure = { code: 'ABORT_ERR', message: 'it was aborted' };

const PHASES = ['waiting', 'saving', 'checking', 'loading'] as const;

export interface SnapshotProgress {
  /** A load first checks the whole file, and then loads it. */
  phase: 'saving' | 'checking' | 'loading';
  /** The keys written, checked or loaded so far. */
  keys: number;
  /** The bytes of the file written or read so far. */
  bytes: number;
  /** How much of the phase is done, from 0 to 1. */
  fraction: number;
}

/** An error as plain data. */
export interface Failure {
  readonly code: string;
  readonly message: string;
  /** For a load: the keys that it had stored when it stopped. */
  readonly loadedKeys?: number;
}

export type Outcome<Result = unknown> = { result: Result } | { failure: Failure };

/** An Error with a `code`. */
export function snapshotError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}

/** Whatever was thrown, as data that can cross threads. */
export function failureOf(error: unknown): Failure {
  // Only a frozen view refuses anything here, when its fork has ended.
  if (error instanceof Refusal) return { code: 'SNAPSHOT_FAILED', message: error.message.replace(/^ERR /, '') };
  const { code = 'SNAPSHOT_FAILED', message } = error as NodeJS.ErrnoException;
  return { code, message };
}

export class Job {
  private readonly words: Int32Array;
  private readonly figures: Float64Array;

  constructor(readonly buffer = new SharedArrayBuffer(JOB_BYTES)) {
    this.words = new Int32Array(buffer, 0, FIGURES / 4);
    this.figures = new Float64Array(buffer, FIGURES, 3);
  }

  /** Changes with every report and at the end. */
  get news(): number {
    return Atomics.load(this.words, NEWS);
  }

  waitSync(news: number, timeoutMs: number): void {
    Atomics.wait(this.words, NEWS, news, timeoutMs);
  }

  async wait(news: number): Promise<void> {
    await Atomics.waitAsync(this.words, NEWS, news).value;
  }

  /** Wakes whoever waits for news. */
  announce(): void {
    Atomics.add(this.words, NEWS, 1);
    Atomics.notify(this.words, NEWS);
  }

  /** False if the job was aborted while it waited its turn, and so is finished already. */
  start(): boolean {
    return Atomics.compareExchange(this.words, STATE, QUEUED, STARTED) === QUEUED;
  }

  abort(): void {
    if (Atomics.exchange(this.words, STATE, ABORTED) === QUEUED) this.finish({ failure: ABORT });
  }

  throwIfAborted(): void {
    if (Atomics.load(this.words, STATE) === ABORTED) throw snapshotError(ABORT.code, ABORT.message);
  }

  /** The latest report. Its figures may come from two successive ones. */
  get progress(): SnapshotProgress | undefined {
    const phase = PHASES[Atomics.load(this.words, PHASE)];
    const [keys, bytes, fraction] = this.figures;
    return phase === 'waiting' ? undefined : { phase, keys, bytes, fraction };
  }

  report({ phase, keys, bytes, fraction }: SnapshotProgress): void {
    this.figures.set([keys, bytes, fraction]);
    Atomics.store(this.words, PHASE, PHASES.indexOf(phase));
    this.announce();
  }

  get outcome(): Outcome | undefined {
    const length = Atomics.load(this.words, OUTCOME_BYTES);
    return length === 0 ? undefined : JSON.parse(Buffer.from(this.buffer, OUTCOME, length).toString());
  }

  finish(outcome: Outcome): void {
    const json = JSON.stringify(outcome, (_, value) =>
      typeof value === 'string' ? value.slice(0, MAX_MESSAGE_LENGTH) : value,
    );
    Atomics.store(this.words, OUTCOME_BYTES, Buffer.from(this.buffer, OUTCOME).write(json));
    this.announce();
  }
}
