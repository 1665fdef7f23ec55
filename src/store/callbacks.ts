export type Callback<T> = (error: Error | null, result?: T) => void;

/**
 * Gives the outcome to `callback` too, if that is a function, and returns `outcome`. The callback counts as handling a
 * failure, and what it throws is an uncaught exception, as with Node's own callbacks.
 */
export function alsoTo<Outcome>(callback: Callback<Awaited<Outcome>> | undefined, outcome: Outcome): Outcome {
  if (typeof callback !== 'function') return outcome;
  Promise.resolve(outcome).then(
    (result) => queueMicrotask(() => callback(null, result)),
    (error) => queueMicrotask(() => callback(error)),
  );
  return outcome;
}
