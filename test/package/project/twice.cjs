// Run with require(esm) off, so that `require` gives the CommonJS copy, which can be dropped and loaded again.
const assert = require('node:assert/strict');

async function main() {
  const imported = await import('shardict');
  const required = require('shardict');
  for (const path of Object.keys(require.cache)) delete require.cache[path];
  const reloaded = require('shardict');
  const copies = [imported, required, reloaded];
  assert.equal(new Set(copies.map(({ createStore }) => createStore)).size, 3);

  const options = { name: 'cache', shards: 1, maxMemory: '16mb' };
  const stores = await Promise.all(copies.map(({ createStore }) => createStore(options)));
  assert.equal(new Set(stores).size, 1);
  const [store] = stores;
  await store.set('key', 'value');

  // What one copy made must serve the others.
  const attached = reloaded.attach(store.handle());
  assert.equal(await attached.incr('count'), 1);
  await attached.close();
  const server = await require('shardict/server').serve(store, { port: 0 });
  const near = await imported.createStore({ ...options, name: 'near' });
  assert.notEqual(near, store);
  const ioredis = require('ioredis6');
  const remote = await reloaded.connect(server.url, { ioredis });
  assert.equal(await remote.get('key'), 'value');
  await remote.close();
  const cached = await reloaded.connect(server.url, { ioredis, near });
  assert.equal(await cached.get('key'), 'value');
  await cached.close();
  await server.close();
  await near.close();

  await store.close();
  const fresh = await reloaded.createStore(options);
  assert.equal(await fresh.get('key'), null);
  await fresh.close();
  console.log('one store');
}

main();
