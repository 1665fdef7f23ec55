// The stores that this thread has open. Kept on the process and not in this module, which may be loaded again.
import type { Store } from './store.js';

const NAMED = Symbol.for('shardict.stores');
const UNNAMED = Symbol.for('shardict.unnamed');
const MANY = 10;

const holder = process as { [NAMED]?: Map<string, Promise<Store>>; [UNNAMED]?: { open: number; warned: boolean } };

export function namedStores(): Map<string, Promise<Store>> {
  holder[NAMED] ??= new Map();
  return holder[NAMED];
}

/** Counts a store without a name as opened or closed, and warns the first time that many are open. */
export function countUnnamed(step: 1 | -1): void {
  holder[UNNAMED] ??= { open: 0, warned: false };
  const unnamed = holder[UNNAMED];
  unnamed.open += step;
  if (unnamed.open < MANY || unnamed.warned) return;
  unnamed.warned = true;
  process.emitWarning(
    `this thread has ${MANY} shardict stores open, each with threads and memory of its own. If a module is being ` +
      "reloaded, use createStore({ name: 'cache' }) to get the same store each time; otherwise close those not in use",
    { code: 'SHARDICT_MANY_STORES' },
  );
}
