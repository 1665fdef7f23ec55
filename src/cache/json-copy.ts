// The loading caller's own copy of a value is what JSON would give back. Making it directly saves parsing the text.

/** A deeper value is left to JSON, which also finds a circle. */
const MAX_DEPTH = 16;

/** In place of a copy: only JSON itself knows what becomes of the value. */
export const UNUSUAL: unique symbol = Symbol('unusual');

/** The same as `JSON.parse(JSON.stringify(value))`, for plain objects and arrays of what JSON keeps as it is. */
export function jsonCopy(value: unknown, depth = 0): unknown {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value;
  // Adding 0 turns -0 into 0.
  if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : null;
  if (typeof value !== 'object' || depth === MAX_DEPTH || 'toJSON' in value) return UNUSUAL;
  const prototype = Object.getPrototypeOf(value);
  if (Array.isArray(value)) return prototype === Array.prototype ? copyArray(value, depth + 1) : UNUSUAL;
  return prototype === Object.prototype ? copyObject(value as Record<string, unknown>, depth + 1) : UNUSUAL;
}

function copyArray(array: unknown[], depth: number): unknown {
  const copy: unknown[] = [];
  for (let i = 0; i < array.length; i++) {
    const member = jsonCopy(array[i], depth);
    if (member === UNUSUAL) return UNUSUAL;
    copy.push(member);
  }
  return copy;
}

function copyObject(object: Record<string, unknown>, depth: number): unknown {
  const copy: Record<string, unknown> = {};
  for (const name of Object.keys(object)) {
    const member = jsonCopy(object[name], depth);
    // Assigning to an inherited name would call its setter, or fail if it is frozen.
    if (member === UNUSUAL || name in Object.prototype) return UNUSUAL;
    copy[name] = member;
  }
  return copy;
}
