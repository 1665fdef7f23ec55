import { vi } from 'vitest';

/** Retries an assertion until it holds. */
export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 });

/** The error that a call rejects with. */
export function failureOf(call) {
  return call.then(
    (value) => Promise.reject(new Error(`expected a failure, but got ${String(value)}`)),
    (error) => error,
  );
}

/** `count` keys, which fall on every shard or node. */
export const manyKeys = (count, prefix = 'key') => Array.from({ length: count }, (_, index) => `${prefix}:${index}`);
