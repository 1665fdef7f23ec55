// Redis names a part of a string by its first and last position. A negative one counts back from the end.
import type { Integer } from './reply.js';

/** From `start` up to `end`. It is empty unless `start` is the smaller. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** As in Redis, a position before the start stands for the start, even as the last one. */
export function spanOf(first: Integer, last: Integer, length: number): Span {
  const resolve = (position: Integer): number => Math.max(0, Number(position) + (position < 0 ? length : 0));
  return { start: resolve(first), end: Math.min(resolve(last) + 1, length) };
}

/** GETRANGE and BITCOUNT take such positions for an empty span, even where both lie before the start. */
export function isBackwards(first: Integer, last: Integer): boolean {
  return first < 0 && first > last;
}
