// Writes contents.js as a snapshot, with a released build. Usage: node write.js path/to/dist/index.js FILE
import assert from 'node:assert/strict';
import { pathToFileURL } from 'node:url';
import { FETCHED, HASHES, STRINGS } from './contents.js';

const [build, file] = process.argv.slice(2);
const { createStore } = await import(pathToFileURL(build));
const store = await createStore({ shards: 2, maxMemory: '16mb' });

for (const { key, value } of STRINGS) await store.set(key, value);
for (const { key, fields } of HASHES) {
  for (const [name, value, deadline] of fields) {
    await store.hset(key, name, value);
    if (deadline) await store.hpexpireat(key, deadline, 'FIELDS', 1, name);
  }
}
for (const { key, deadline, encoding } of [...STRINGS, ...HASHES]) {
  if (deadline) await store.pexpireat(key, deadline);
  if (encoding) assert.equal(await store.call('OBJECT', 'ENCODING', key), encoding);
}
for (const { key, value, options } of FETCHED) await store.fetch(key, () => value, options);

console.log(await store.save(file));
await store.close();
