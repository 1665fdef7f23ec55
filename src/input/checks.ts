import { inspect } from 'node:util';

/** `fromText` reads the value as an environment variable or a flag spells it, and gives undefined if it cannot. */
export type Check = [expected: string, isValid: (value: unknown) => boolean, fromText?: (text: string) => unknown];

/** Options whose numbers and booleans may also be text, as they are in `process.env`. */
export type OrText<Options> = {
  [Name in keyof Options]: NonNullable<Options[Name]> extends number | boolean ? Options[Name] | string : Options[Name];
};

export function parseInteger(text: string): number | undefined {
  return /^\s*\d+\s*$/.test(text) ? Number(text) : undefined;
}

export function integerIn(least: number, most: number): Check {
  return [
    `a whole number from ${least} to ${most}`,
    (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= most,
    parseInteger,
  ];
}

export function sizeIn(least: number, most: number): Check {
  return [`a size such as '64mb', or a whole number from ${least} to ${most}`, integerIn(least, most)[1], parseBytes];
}

/** As text, a name may have capitals. */
export function oneOf(names: readonly string[]): Check {
  return [`one of ${names.join(', ')}`, (value) => names.includes(value as string), lowerCase];
}

const TRUTH = new Map(Object.entries({ true: true, false: false, 1: true, 0: false }));

export const BOOLEAN: Check = [
  'true or false',
  (value) => typeof value === 'boolean',
  (text) => TRUTH.get(lowerCase(text)),
];

function lowerCase(text: string): string {
  return text.trim().toLowerCase();
}

/** Reads a size. As in Redis, `k`, `m` and `g` are powers of 1000. With `b`, `i` or `ib` they are powers of 1024. */
export function parseBytes(size: unknown): number | undefined {
  if (typeof size === 'number') return Number.isFinite(size) && size > 0 ? Math.floor(size) : undefined;
  const match = typeof size === 'string' ? /^(\d+(?:\.\d+)?) ?(?:([kmg])(i?b?)|b)?$/.exec(lowerCase(size)) : null;
  if (!match) return undefined;
  return parseBytes(Number(match[1]) * (match[3] ? 1024 : 1000) ** ('kmg'.indexOf(match[2] ?? '-') + 1));
}

/** A value as an error shows it: on one line, and cut short. */
export function shown(value: unknown): string {
  return inspect(value, { depth: 0, maxStringLength: 200, maxArrayLength: 8, breakLength: Infinity, compact: true });
}

function checkFor(checks: Record<string, Check>, name: string): Check {
  if (Object.hasOwn(checks, name)) return checks[name];
  throw new TypeError(`unknown option '${name}'; the options are ${Object.keys(checks).join(', ')}`);
}

function requireObject(options: unknown, method: string): void {
  // The usual test of `typeof` and null is inverted here by the minifier of webpack 5.114.
  if (Object(options) === options && typeof options !== 'function') return;
  throw new TypeError(`${method} takes an object of options, but was given ${shown(options)}`);
}

/** Gives one option's value, read from text if need be. Undefined stays so. */
export function readValue(name: string, check: Check, given: unknown, Fault = TypeError): unknown {
  const [expected, isValid, fromText] = check;
  const value = typeof given === 'string' && fromText ? fromText(given) : given;
  if (given === undefined || isValid(value)) return value;
  throw new Fault(`${name} must be ${expected}, but is ${shown(given)}`);
}

/** Throws an error that names the first of a method's options that is unknown or wrong. Text is never a number here. */
export function checkAgainst(checks: Record<string, Check>, options: object, method: string): void {
  requireObject(options, method);
  for (const name in options) {
    const [expected, isValid] = checkFor(checks, name);
    const value = (options as Record<string, unknown>)[name];
    if (value !== undefined && !isValid(value))
      throw new TypeError(`${name} must be ${expected}, but is ${shown(value)}`);
  }
}

/** The same for settings, which may come from the environment. Gives a copy in which their text has been read. */
export function readAgainst<Options>(checks: Record<keyof Options, Check>, options: object, method: string): Options {
  requireObject(options, method);
  const given = options as Record<string, unknown>;
  for (const name in given) checkFor(checks, name);
  const named = Object.entries<Check>(checks).filter(([name]) => given[name] !== undefined);
  return Object.fromEntries(named.map(([name, check]) => [name, readValue(name, check, given[name])])) as Options;
}
