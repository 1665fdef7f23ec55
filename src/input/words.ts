import { types } from 'node:util';
import { MAX_VALUE_BYTES } from '../commands/limits.js';

export type Key = string | Uint8Array;

/** One argument as Redis gets it. */
export type Word = string | Uint8Array;

/** A word that no later change to the original reaches. A Buffer stays a Buffer. */
export function copyWord<T>(word: T): T {
  // What is too long will be refused, whatever it holds by then.
  if (!types.isUint8Array(word) || word.length > MAX_VALUE_BYTES) return word;
  return (Buffer.isBuffer(word) ? Buffer.from(word) : new Uint8Array(word)) as T;
}

export function wordText(word: Word | undefined): string | undefined {
  return typeof word === 'object' ? Buffer.from(word.subarray(0, 256)).toString() : word;
}
