// What every subcommand shares: reading flags, and telling a wrong command line from a failure.

/** A wrong command line. The program prints it with a pointer to `--help`, and exits with 2. */
export class UsageError extends Error {}

/** True for a `UsageError`, and for what `parseArgs` of node:util throws. */
export function isUsageError(error: unknown): boolean {
  return error instanceof UsageError || String((error as { code?: unknown })?.code).startsWith('ERR_PARSE_ARGS_');
}

/** Reads the value of `--flag` as a whole number from `min` to `max`. An absent flag stays undefined. */
export function integerFlag(
  flag: string,
  text: string | undefined,
  min: number,
  max = Number.MAX_SAFE_INTEGER,
): number | undefined {
  if (text === undefined) return undefined;
  const value = /^-?\d+$/.test(text) ? Number(text) : Number.NaN;
  if (value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  throw new UsageError(`--${flag} must be a whole number ${range}, not '${text}'`);
}
