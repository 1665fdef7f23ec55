// An application's process, which does what its parent says.
import { setTimeout as sleep } from 'node:timers/promises';
import { share } from 'shardict';

let store;
const warnings = [];
process.removeAllListeners('warning').on('warning', ({ code, message }) => warnings.push({ code, message }));

async function load(key) {
  await store.incr('loads');
  await sleep(100);
  return { key, pid: process.pid };
}

const actions = {
  async open(name, options) {
    store = await share(name, options);
  },
  warnings: () => warnings,
  fetchAll: (keys) => Promise.all(keys.map((key) => store.fetch(key, load))),
  fetchTyped: (keys) => Promise.all(keys.map((key) => store.cache('typed').fetch(key, load))),
  setTyped: (key, value, options) => store.cache('typed').set(key, value, options),
  clearTyped: () => store.cache('typed').clear(),
  invalidateTyped: (tag) => store.cache('typed').invalidate(tag),
  /** Resolves once its loader runs, which never ends. */
  hang: (key) => new Promise((running) => void store.fetch(key, () => new Promise(() => running()))),
};

process.on('message', async ([action, ...args]) => {
  try {
    process.send({ value: await (actions[action] ? actions[action](...args) : store[action](...args)) });
  } catch ({ message, code, outcome }) {
    process.send({ error: { message, code, outcome } });
  }
});
process.on('disconnect', () => process.exit());
process.send('ready');
