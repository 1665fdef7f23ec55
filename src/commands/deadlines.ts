import { invalidExpireTime } from './errors.js';
import { MAX_INT64, MIN_INT64, narrow } from './integers.js';
import type { Integer } from './reply.js';
import type { Request } from './request.js';

/** How a command spells a time. */
export interface TimeUnit {
  readonly ms: 1 | 1000;
  readonly relative: boolean;
  /** Its name in the manual. */
  readonly label: string;
}

export const SECONDS: TimeUnit = { ms: 1000, relative: true, label: 'seconds' };
export const MILLISECONDS: TimeUnit = { ms: 1, relative: true, label: 'ms' };
export const UNIX_SECONDS: TimeUnit = { ms: 1000, relative: false, label: 'unix-seconds' };
export const UNIX_MILLISECONDS: TimeUnit = { ms: 1, relative: false, label: 'unix-ms' };

export const TIME_OPTIONS = 'EX seconds | PX ms | EXAT unix-seconds | PXAT unix-ms';

export const NX = 1;
export const XX = 2;
export const GT = 4;
export const LT = 8;

/** The unit that EX, PX, EXAT or PXAT names. */
export function unitAt(args: Request, index: number): TimeUnit | undefined {
  if (args.is(index, 'ex')) return SECONDS;
  if (args.is(index, 'px')) return MILLISECONDS;
  if (args.is(index, 'exat')) return UNIX_SECONDS;
  return args.is(index, 'pxat') ? UNIX_MILLISECONDS : undefined;
}

/** NX, XX, GT or LT as a flag, or 0. */
export function conditionAt(args: Request, index: number): number {
  if (args.is(index, 'nx')) return NX;
  if (args.is(index, 'xx')) return XX;
  if (args.is(index, 'gt')) return GT;
  return args.is(index, 'lt') ? LT : 0;
}

/** Whether the conditions let `wanted` replace `current`. No deadline, 0, counts as infinitely late. */
export function conditionsHold(conditions: number, current: Integer, wanted: Integer): boolean {
  if (current === 0) return (conditions & (XX | GT)) === 0;
  if ((conditions & NX) !== 0) return false;
  return ((conditions & GT) === 0 || wanted > current) && ((conditions & LT) === 0 || wanted < current);
}

/** A time as Unix milliseconds. Refused, in the name of `command`, if 64 bits cannot hold it. */
export function toDeadline(time: Integer, unit: TimeUnit, nowMs: number, command: string): Integer {
  const base = unit.relative ? nowMs : 0;
  if (typeof time === 'number' && Math.abs(time * unit.ms) < 2 ** 52) return time * unit.ms + base;
  const scaled = BigInt(time) * BigInt(unit.ms);
  if (scaled < MIN_INT64 || scaled + BigInt(base) > MAX_INT64) throw invalidExpireTime(command);
  return narrow(scaled + BigInt(base));
}

/** A deadline in a command's unit. `roundingMs` is added before seconds are cut off. */
export function fromDeadline(deadline: Integer, unit: TimeUnit, nowMs: number, roundingMs: number): Integer {
  const offset = (unit.ms === 1 ? 0 : roundingMs) - (unit.relative ? nowMs : 0);
  if (deadline < 2 ** 52) return Math.floor((Number(deadline) + offset) / unit.ms);
  return narrow((BigInt(deadline) + BigInt(offset)) / BigInt(unit.ms));
}
