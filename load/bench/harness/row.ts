/** What one run measured. Each key is a column heading and carries its unit, such as `'p50 µs'`. */
export type Figures = Record<string, number>;

/** What the harness tells a contender. It crosses a process boundary as JSON. */
export interface Settings {
  /** The shards to ask for; absent for the store's default. */
  shards?: number;
  /** Counts from 0. Contenders of the same run see the same number, so it serves as a seed. */
  run: number;
  /** How long to measure a rate. */
  durationMs: number;
  /** What the row's `prepare` found. */
  prepared: Figures;
  /** An empty folder, removed when the process has ended. */
  scratch: string;
}

export interface Context extends Settings {
  /** Registers a clean-up. They run last first, whether or not the contender throws. */
  defer(cleanUp: () => unknown): void;
}

/** Makes one measurement in a fresh process. It throws if the work was not done correctly. */
export type Contender = (context: Context) => Promise<Figures>;

/** A line of the summary: one contender's median, alone or against its peers', and the bound that it should keep. */
export interface Target {
  work: string;
  figure: string;
  /** The contender judged; `'shardict'` unless given. */
  of?: string;
  /** The figure is divided by the best of these contenders'. Without any, it is judged as it is. */
  against?: string[];
  /** Subtract the peer's figure instead of dividing by it. */
  difference?: boolean;
  /** With neither bound, the figure is only reported. */
  atLeast?: number;
  atMost?: number;
}

/** One comparison. Every file in suites/ exports `rows: Row[]`, and is found without being listed anywhere. */
export interface Row {
  id: string;
  title: string;
  /** Those whose names start with `shardict` are the ones that run at several shard counts. */
  contenders: Record<string, Contender>;
  targets: Target[];
  /** Why the row cannot run here. That is printed in place of its figures, and is no failure. */
  skip?: string;
  /** Runs once, in its own process, before the contenders. */
  prepare?: Contender;
  /** Also report 2 and 4 shards, in every run or only in the first; or `'fixed'` if the row chooses its own. */
  shards?: 'also' | 'also-once' | 'fixed';
  /** In place of the default five: fewer for a slow row that varies little, more for a rate that varies much. */
  runs?: number;
  /** Each process, with the threads and servers that it starts, may use only this many cores. Needs `taskset`. */
  cores?: number;
  /** For each of its processes. */
  nodeFlags?: string[];
  /** The time cap of each process; 30 s unless given. */
  capMs?: number;
}

/** Names a function of a suite for a child process. Without a contender it is the row's `prepare`. */
export interface Job {
  suiteUrl: string;
  rowId: string;
  contender?: string;
  settings: Settings;
}

/** Every run of one contender at one shard count. */
export interface Series {
  contender: string;
  shards?: number;
  runs: Figures[];
  error?: string;
}
