import { inspect } from 'node:util';
import { integerIn, type OrText, parseBytes, readAgainst } from '../../input/checks.js';
import { STORE_CHECKS, type StoreOptions } from '../../store/options.js';
import { absolutePath } from '../../store/snapshot-options.js';

export interface ShareOptions extends Omit<StoreOptions, 'name'> {
  /** For how long the host outlives its last client. Defaults to 30,000. */
  lingerMs?: number;
}

/** Checked options as JSON, in which two ways to say the same are equal. */
export type HostOptions = Record<string, string | number | boolean>;

export const DEFAULT_LINGER_MS = 30_000;

const { name: _, ...SHARED_CHECKS } = STORE_CHECKS;
const CHECKS = { ...SHARED_CHECKS, lingerMs: integerIn(0, 2 ** 31 - 1) };

/** Throws a TypeError that names the first option that is unknown or wrong. */
export function readOptions(given: OrText<ShareOptions>): HostOptions {
  const options = readAgainst<ShareOptions>(CHECKS, given, 'share');
  const read: HostOptions = {};
  for (const option of Object.keys(CHECKS) as (keyof ShareOptions)[]) {
    const value = options[option];
    if (value === undefined) continue;
    if (option === 'snapshotFile') read[option] = absolutePath(value as string | URL);
    else if (option === 'maxMemory' || option === 'maxCopiedMemory') read[option] = parseBytes(value) ?? 0;
    else read[option] = value as HostOptions[string];
  }
  return read;
}

/** Leaves out what only another release knows. */
export function knownOptions(options: HostOptions): HostOptions {
  return Object.fromEntries(Object.entries(options).filter(([option]) => Object.hasOwn(CHECKS, option)));
}

/** Each option that a caller gave and the host does not have, in words. */
export function differences(given: HostOptions, host: HostOptions): string[] {
  const actual: HostOptions = { lingerMs: DEFAULT_LINGER_MS, ...host };
  return Object.entries(given)
    .filter(([option, value]) => actual[option] !== value)
    .map(([option, value]) => {
      const has = option in actual ? inspect(actual[option]) : 'not set';
      return `${option} is ${has} there and ${inspect(value)} here`;
    });
}
