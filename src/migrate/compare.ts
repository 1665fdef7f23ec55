import { type Entry, type Field, quoted } from './entry.js';

/** What is this near its expiry may be gone from one end and not from the other, whose clock differs. */
const CLOCK_MARGIN_MS = 2000;

/** Says how the target's key differs from the source's, or gives undefined. `nowMs` is a time after both were read. */
export function difference(wanted: Entry, found: Entry | undefined, nowMs: number): string | undefined {
  const mayBeGone = (expiresAtMs: number | bigint): boolean =>
    expiresAtMs !== 0 && expiresAtMs <= nowMs + CLOCK_MARGIN_MS;
  const { value } = wanted;
  if (!found) {
    const isExcused =
      mayBeGone(wanted.expiresAtMs) || (Array.isArray(value) && value.every(([, , ms]) => mayBeGone(ms)));
    return isExcused ? undefined : 'is missing';
  }
  if (typeof value !== typeof found.value) return 'has another type';
  if (wanted.expiresAtMs !== found.expiresAtMs) return 'has another TTL';
  if (typeof value === 'string') return value === found.value ? undefined : 'has another value';

  const rest = new Map((found.value as Field[]).map((field) => [field[0], field]));
  for (const [name, bytes, expiresAtMs] of value) {
    const field = rest.get(name);
    rest.delete(name);
    if (!field && mayBeGone(expiresAtMs)) continue;
    if (!field) return `lacks the field ${quoted(name)}`;
    if (field[1] !== bytes) return `has another value in the field ${quoted(name)}`;
    if (field[2] !== expiresAtMs) return `has another TTL on the field ${quoted(name)}`;
  }
  const extra = [...rest.values()].find(([, , expiresAtMs]) => !mayBeGone(expiresAtMs));
  return extra && `has the extra field ${quoted(extra[0])}`;
}
