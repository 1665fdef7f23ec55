import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { JobOptions } from '../caller/snapshots.js';
import { RESIZE_POLICIES, type ResizePolicy } from '../dict/policy.js';
import { BOOLEAN, type Check, integerIn, oneOf, parseBytes, shown } from '../input/checks.js';
import type { ForkRules } from '../snapshot/fork-lock.js';
import type { LoadRules } from '../snapshot/load.js';
import type { SnapshotSettings } from '../snapshot/orders.js';
import { COPY_BUDGET, type StoreOptions } from './options.js';

export interface ForkOptions {
  /** When tables may resize until the release. Defaults to `'avoid'`. */
  resizePolicy?: ResizePolicy;
  /** The budget of copied pages, in bytes or as `'64mb'`. Past it the snapshot fails. Defaults to the store's. */
  maxCopiedMemory?: number | string;
}

export interface SaveOptions extends ForkOptions, JobOptions {}
export interface LoadOptions extends LoadRules, JobOptions {}

export const FORK_CHECKS: Record<keyof ForkOptions, Check> = {
  resizePolicy: oneOf(RESIZE_POLICIES),
  maxCopiedMemory: COPY_BUDGET,
};

const JOB_CHECKS: Record<keyof JobOptions, Check> = {
  signal: ['an AbortSignal', (value) => typeof (value as AbortSignal | null)?.addEventListener === 'function'],
  onProgress: ['a function', (value) => typeof value === 'function'],
};

export const SAVE_CHECKS: Record<keyof SaveOptions, Check> = { ...FORK_CHECKS, ...JOB_CHECKS };

export const LOAD_CHECKS: Record<keyof LoadOptions, Check> = {
  skipUnsupported: BOOLEAN,
  database: integerIn(0, 2 ** 31 - 1),
  ...JOB_CHECKS,
};

/** Resolves a path now, since the working folder may change before it is used. */
export function absolutePath(path: string | URL): string {
  if (path instanceof URL) return fileURLToPath(path);
  if (typeof path === 'string' && path !== '') return resolve(path);
  throw new TypeError(`the path must be a file URL or a non-empty string, but is ${shown(path)}`);
}

/** Checked options over their defaults. */
export function forkRules({ resizePolicy, maxCopiedMemory }: ForkOptions, defaults: ForkRules): ForkRules {
  const maxCopiedBytes = maxCopiedMemory === undefined ? defaults.maxCopiedBytes : (parseBytes(maxCopiedMemory) ?? 0);
  return { resizePolicy: resizePolicy ?? defaults.resizePolicy, maxCopiedBytes };
}

/** What every thread needs to know of a new store's checked options. */
export function snapshotSettings(storeId: string, options: StoreOptions): SnapshotSettings {
  const { snapshotFile, snapshotIntervalMs } = options;
  if (snapshotIntervalMs !== undefined && snapshotFile === undefined) {
    throw new TypeError('snapshotIntervalMs needs a snapshotFile');
  }
  return {
    channel: `shardict:${storeId}`,
    file: snapshotFile === undefined ? undefined : absolutePath(snapshotFile),
    intervalMs: snapshotIntervalMs,
    fork: forkRules(options, { resizePolicy: 'avoid', maxCopiedBytes: Number.POSITIVE_INFINITY }),
  };
}
