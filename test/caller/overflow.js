// A program that makes one kind of call at every depth near the end of the stack, and prints what went wrong.
import { createStore } from 'shardict';

const KEYS = 8;
const store = await createStore({ shards: 2, maxMemory: '64mb' });
const faults = [];
const storedIn = (n) => `value-of-${n % KEYS}`.padEnd(n % KEYS === 0 ? 70_000 : 0, '.');
const keyOf = (n) => `key:${n % KEYS}`;
const everyKey = Array.from({ length: KEYS }, (_, n) => keyOf(n));
const everyValue = everyKey.map((_, n) => storedIn(n));
for (let n = 0; n < KEYS; n++) await store.set(keyOf(n), storedIn(n));
const fork = await store.fork();

/** Each gives a call's outcome, and the reply that is its own. */
const kinds = {
  async: (n) => [store.set(keyOf(n), everyValue[n % KEYS], 'GET'), everyValue[n % KEYS]],
  sync: (n) => [store.sync.set(keyOf(n), everyValue[n % KEYS], 'GET'), everyValue[n % KEYS]],
  mixed: (n) => (n % 3 === 0 ? kinds.sync(n) : kinds.async(n)),
  direct: (n) => [store.get(keyOf(n)), everyValue[n % KEYS]],
  several: (n) => (n % 2 === 0 ? kinds.async(n) : [store.mget(everyKey.slice(1)), everyValue.slice(1)]),
  multi: (n) => [store.multi().getex(keyOf(n)).exec(), [[null, everyValue[n % KEYS]]]],
  frozen: (n) => [fork.get(keyOf(n)), everyValue[n % KEYS]],
};

async function check(name, [outcome, expected], mayOverflow) {
  try {
    if (String(await outcome) !== String(expected)) faults.push(`${name}: another call's reply`);
  } catch (error) {
    if (!(mayOverflow && error instanceof RangeError)) faults.push(`${name}: ${error.message}`);
  }
}

// Node may fail to note that a promise which was rejected at the end of the stack is handled.
process.on('unhandledRejection', () => {});
let overflows = 0;
for (const [name, call] of Object.entries(kinds)) {
  // A function that has never run needs so much stack for its compilation that no later step would overflow.
  for (let n = 0; n < 2 * KEYS; n++) await check(name, call(n), false);
  // Each unused argument moves the end of the stack by one word.
  for (let shift = 0; shift < 16; shift++) {
    const made = [];
    let left = 120;
    const descend = () => {
      try {
        descend();
      } catch {}
      if (left-- <= 0) return;
      overflows++;
      made[made.length] = call(left + shift);
      overflows--;
    };
    const earlier = name === 'mixed' ? [kinds.async(1), kinds.async(2)] : [];
    Reflect.apply(descend, undefined, new Array(shift).fill(0));
    for (const each of earlier) await check(`before ${name}`, each, false);
    for (const each of made) await check(name, each, true);
    for (let n = 0; n < KEYS; n++) await check(`after ${name}`, kinds.mixed(n), false);
  }
}
await store.close();
console.log(JSON.stringify({ faults: [...new Set(faults)], overflowed: overflows > 0 }));
