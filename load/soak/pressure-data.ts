// The keys of the trial of pressure, and values that a reader can check with no knowledge of the writes.

const numbered = (prefix: string, length: number): string[] => Array.from({ length }, (_, i) => `${prefix}:${i}`);

export const TEXTS = numbered('text', 300);
export const HASHES = numbered('hash', 10);
export const FIELDS = numbered('f', 120);
/** These are rewritten, but never deleted and never given a TTL. A hash is written whole, with one stamp. */
export const FIXED_TEXTS = numbered('fixed-text', 12);
export const FIXED_HASHES = numbered('fixed-hash', 3);
export const FIXED_FIELDS = numbered('fixed', 12);

/** At least `length` characters, each of which follows from the first few. `place` is a key, or a key and a field. */
export function stamped(place: string, stamp: number, length: number): string {
  const unit = `${place}|${stamp}|${length};`;
  return unit.repeat(Math.ceil((length + 1) / unit.length));
}

/** Throws if the value is torn, or belongs elsewhere. */
export function stampOf(place: string, value: string): number {
  const [, stamp, length] = /^[^|]*\|(\d+)\|(\d{1,6});/.exec(value) ?? [];
  if (stamp === undefined || value !== stamped(place, Number(stamp), Number(length))) {
    throw new Error(`a direct read of ${place} gave a torn or foreign value: ${JSON.stringify(value.slice(0, 80))}`);
  }
  return Number(stamp);
}
