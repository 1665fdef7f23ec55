import { inspect } from 'node:util';

export type Check = [expected: string, isValid: (value: unknown) => boolean];

export function integerIn(least: number, most: number): Check {
  return [
    `a whole number from ${least} to ${most}`,
    (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= most,
  ];
}

export const BOOLEAN: Check = ['true or false', (value) => typeof value === 'boolean'];

/** Reads a size. As in Redis, `kb`, `mb` and `gb` are powers of 1024, and `k`, `m` and `g` of 1000. */
export function parseBytes(size: unknown): number | undefined {
  if (typeof size === 'number') return Number.isFinite(size) && size > 0 ? Math.floor(size) : undefined;
  const match =
    typeof size === 'string' ? /^(\d+(?:\.\d+)?) ?(?:([kmg])(i?b)?|b)?$/.exec(size.trim().toLowerCase()) : null;
  if (!match) return undefined;
  return parseBytes(Number(match[1]) * (match[3] ? 1024 : 1000) ** ('kmg'.indexOf(match[2] ?? '-') + 1));
}

/** Throws an error that names the first of a method's options that is unknown or wrong. */
export function checkAgainst(checks: Record<string, Check>, options: object, method: string): void {
  if (typeof options !== 'object' || options === null) throw new TypeError(`${method} takes an object of options`);
  for (const name in options) {
    if (!Object.hasOwn(checks, name)) {
      throw new TypeError(`unknown option '${name}'; the options are ${Object.keys(checks).join(', ')}`);
    }
    const [expected, isValid] = checks[name];
    const value = (options as Record<string, unknown>)[name];
    if (value !== undefined && !isValid(value))
      throw new TypeError(`${name} must be ${expected}, but is ${inspect(value)}`);
  }
}
