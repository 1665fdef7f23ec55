// Object.freeze leaves the contents of a Date, Map or Set open. So each gets properties of its own in front of the
// methods that change it. They are not enumerable, and the prototype stays, so it still equals an ordinary one.
import { types } from 'node:util';

const REFUSAL: PropertyDescriptor = {
  value() {
    throw new TypeError(
      'a cached value is shared, and cannot be changed: change a copy, such as structuredClone makes',
    );
  },
};

const DATE_CHANGERS = ['Time', 'Year']
  .concat(['FullYear', 'Month', 'Date', 'Hours', 'Minutes', 'Seconds', 'Milliseconds'].flatMap((u) => [u, `UTC${u}`]))
  .map((unit) => `set${unit}`);
const SET_CHANGERS = ['add', 'delete', 'clear'];
const MAP_CHANGERS = ['set', 'delete', 'clear', 'getOrInsert', 'getOrInsertComputed'].filter(
  (name) => name in Map.prototype,
);

function shield<T extends object>(value: T, changers: string[]): T {
  for (const name of changers) Object.defineProperty(value, name, REFUSAL);
  return Object.freeze(value);
}

export const freezeDate = (date: Date): Date => shield(date, DATE_CHANGERS);
export const freezeSet = <T>(set: Set<T>): Set<T> => shield(set, SET_CHANGERS);
export const freezeMap = <K, V>(map: Map<K, V>): Map<K, V> => shield(map, MAP_CHANGERS);

/** Freezes what a codec gave, as far as its properties lead. False if some of it stays open, and must not be shared. */
export function freezeDeeply(root: unknown): boolean {
  let isShareable = true;
  const found = new Set<unknown>([root]);
  for (const value of found) {
    if (typeof value !== 'object' || value === null) continue;
    if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value) || types.isRegExp(value)) {
      isShareable = false;
      continue;
    }
    for (const member of Object.values(value)) found.add(member);
    if (types.isMap(value)) for (const [key, member] of value) found.add(key).add(member);
    else if (types.isSet(value)) for (const member of value) found.add(member);
    if (!Object.isExtensible(value)) Object.freeze(value);
    else if (types.isDate(value)) freezeDate(value);
    else if (types.isMap(value)) freezeMap(value);
    else if (types.isSet(value)) freezeSet(value);
    else Object.freeze(value);
  }
  return isShareable;
}
