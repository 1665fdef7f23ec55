import type { Check } from '../input/checks.js';

/** How values are turned into what is stored, and back. */
export interface Codec<T> {
  encode(value: T): string | Uint8Array;
  decode(stored: Buffer): T;
}

/** The longest that a timer can wait. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

export const CODEC: Check = [
  'an object with the functions encode and decode',
  (codec) =>
    typeof (codec as Codec<unknown> | null)?.encode === 'function' &&
    typeof (codec as Codec<unknown>).decode === 'function',
];

export const TIMEOUT: Check = [
  `a number of milliseconds, above 0 and at most ${MAX_TIMEOUT_MS}`,
  (ms) => typeof ms === 'number' && ms > 0 && ms <= MAX_TIMEOUT_MS,
];

export const SIGNAL: Check = [
  'an AbortSignal',
  (signal) => typeof (signal as AbortSignal | null)?.throwIfAborted === 'function',
];
