// Starts every kind of thread that the package has, and uses each entry point, however they were loaded.
// It calls no `require`, which a bundle in the format of an ES module would lack.
const assert = process.getBuiltinModule('node:assert/strict');
const { once } = process.getBuiltinModule('node:events');
const { mkdtempSync, rmSync } = process.getBuiltinModule('node:fs');
const { connect: openSocket } = process.getBuiltinModule('node:net');
const { tmpdir } = process.getBuiltinModule('node:os');
const { join } = process.getBuiltinModule('node:path');

async function useSnapshots(store) {
  const folder = mkdtempSync(join(tmpdir(), 'shardict-exercise-'));
  try {
    const file = join(folder, 'dump.rdb');
    assert.equal((await store.save(file)).keys, 1);
    await store.flushall();
    assert.equal((await store.load(file)).keys, 1);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** PEER is set where ioredis is to be found. */
async function useServer(server, connect, ioredis) {
  const socket = openSocket(server.port, server.host);
  socket.write('HGET user visits\r\n');
  assert.equal(String(await once(socket, 'data')), '$1\r\n2\r\n');
  socket.destroy();

  const connecting = connect(server.url, { ioredis });
  if (!process.env.PEER) return assert.rejects(connecting, { code: 'IOREDIS_MISSING', message: /npm install ioredis/ });
  const remote = await connecting;
  assert.deepEqual(await remote.hgetall('user'), { name: 'Ada', visits: '2' });
  await remote.close();
}

module.exports = async function exercise({ createStore, attach, connect }, { serve }, { KeyvShardict }, ioredis) {
  const store = await createStore({ shards: 2, maxMemory: '16mb' });
  await store.hset('user', { name: 'Ada', visits: 1 });
  assert.equal(store.sync.hincrby('user', 'visits', 1), 2);
  await assert.rejects(store.get('user'), { code: 'WRONGTYPE' });
  await useSnapshots(store);

  const attached = attach(structuredClone(store.handle()));
  assert.deepEqual(attached.sync.hgetall('user'), { name: 'Ada', visits: '2' });
  await new KeyvShardict(attached).set('greeting', 'hello');
  assert.equal(await store.get('keyv::greeting'), 'hello');
  await attached.close();

  const server = await serve(store, { port: 0 });
  await useServer(server, connect, ioredis);
  await server.close();
  await store.close();
  console.log('exercised');
};
