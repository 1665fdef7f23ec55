import { Refusal } from '../memory/refusal.js';
import type { Slices } from '../memory/slices.js';
import { NOT_INTEGER } from './errors.js';
import type { Integer } from './reply.js';
import { type Request, SAFE_INTEGERS } from './request.js';

export const MAX_INT64 = 2n ** 63n - 1n;
export const MIN_INT64 = -(2n ** 63n);
/** The length of the longest 64-bit integer. */
export const MAX_INTEGER_BYTES = 20;

const OVERFLOW = new Refusal('ERR increment or decrement would overflow');
const UNSAFE = new Refusal('ERR the result would be past 2^53, where a number is not exact; use call() for a bigint');

/** A number wherever one is exact. */
export function narrow(value: bigint): Integer {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

/** Reads a signed 64-bit integer in its one plain spelling: no plus sign, spaces, leading zeros or "-0". */
export function parseInteger(slices: Slices, index: number): Integer | undefined {
  const bytes = slices.bytes;
  const start = slices.start(index);
  const end = start + slices.length(index);
  const first = bytes[start] === 0x2d ? start + 1 : start;
  if (first >= end || end - start > MAX_INTEGER_BYTES || (bytes[first] === 0x30 && end - start > 1)) return undefined;
  let value = 0;
  for (let at = first; at < end; at++) {
    const digit = bytes[at] - 0x30;
    if (digit < 0 || digit > 9) return undefined;
    value = value * 10 + digit;
  }
  if (value <= Number.MAX_SAFE_INTEGER) return first === start ? value : -value;
  const wide = BigInt(slices.text(index));
  return wide > MAX_INT64 || wide < MIN_INT64 ? undefined : wide;
}

/** An argument that must be an integer. */
export function integerAt(args: Slices, index: number, refusal: Refusal = NOT_INTEGER): Integer {
  const value = parseInteger(args, index);
  if (value === undefined) throw refusal;
  return value;
}

/** The result of an increment, or a refusal if 64 bits, or the caller's number, cannot hold it. */
export function increment(value: Integer, by: Integer, args: Request): Integer {
  if (typeof value === 'number' && typeof by === 'number' && Number.isSafeInteger(value + by)) return value + by;
  const sum = BigInt(value) + BigInt(by);
  if (sum > MAX_INT64 || sum < MIN_INT64) throw OVERFLOW;
  const result = narrow(sum);
  if (typeof result === 'bigint' && (args.flags & SAFE_INTEGERS) !== 0) throw UNSAFE;
  return result;
}
