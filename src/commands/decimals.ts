/** A finite number is `digits` × 10^`exponent`, exactly. */
export type Decimal = { readonly digits: bigint; readonly exponent: number } | 'infinite';

/** Longer text is no float to Redis. */
export const MAX_FLOAT_BYTES = 5119;
const PLACES = 17;
/** The range of an x86 long double, which is what Redis accepts. */
const LARGEST = 118973149535723176502n * 10n ** 4912n;
const MAX_MAGNITUDE = 4933;
const MIN_MAGNITUDE = -4950;

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const HEXADECIMAL = /^([+-]?)0x([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;

/** Reads a float as C's strtold would, but without rounding it. */
export function parseDecimal(text: string): Decimal | undefined {
  if (/^[+-]?inf(inity)?$/i.test(text)) return 'infinite';
  const hexadecimal = HEXADECIMAL.exec(text);
  const [, sign, whole, fraction = '', power = '0'] = hexadecimal ?? DECIMAL.exec(text) ?? [];
  if (whole === undefined || whole + fraction === '') return undefined;
  let digits = BigInt(`${hexadecimal ? '0x' : ''}${whole}${fraction}`);
  if (digits === 0n) return { digits, exponent: 0 };
  let exponent = Number(power) - fraction.length * (hexadecimal ? 4 : 1);
  if (Math.abs(exponent) > 8 * MAX_FLOAT_BYTES) return undefined;
  if (hexadecimal) {
    // 2^-n is 5^n × 10^-n.
    digits *= exponent < 0 ? 5n ** BigInt(-exponent) : 2n ** BigInt(exponent);
    exponent = Math.min(exponent, 0);
  }
  const magnitude = String(digits).length + exponent;
  if (magnitude > MAX_MAGNITUDE || magnitude < MIN_MAGNITUDE) return undefined;
  if (magnitude === MAX_MAGNITUDE && scale(digits, exponent) > LARGEST) return undefined;
  return { digits: sign === '-' ? -digits : digits, exponent };
}

/** The exact sum rounded to 17 places, with no exponent and no trailing zeros. Undefined if it is not finite. */
export function addDecimals(a: Decimal, b: Decimal): string | undefined {
  if (a === 'infinite' || b === 'infinite') return undefined;
  const exponent = Math.min(a.exponent, b.exponent);
  const sum = scale(a.digits, a.exponent - exponent) + scale(b.digits, b.exponent - exponent);
  const units = scale(sum < 0n ? -sum : sum, exponent + PLACES);
  const text = String(units).padStart(PLACES + 1, '0');
  if (text.length - PLACES >= MAX_MAGNITUDE && scale(units, -PLACES) > LARGEST) return undefined;
  const fraction = text.slice(-PLACES).replace(/0+$/, '');
  return `${sum < 0n && units > 0n ? '-' : ''}${text.slice(0, -PLACES)}${fraction === '' ? '' : '.'}${fraction}`;
}

/** `digits` × 10^`power`. A negative power, which needs positive digits, rounds half to even. */
function scale(digits: bigint, power: number): bigint {
  if (power >= 0) return digits * 10n ** BigInt(power);
  const divisor = 10n ** BigInt(-power);
  const quotient = digits / divisor;
  const twiceRest = (digits % divisor) * 2n;
  return twiceRest > divisor || (twiceRest === divisor && quotient % 2n === 1n) ? quotient + 1n : quotient;
}
