// Worker threads that listen on one port and use one store directly, with no socket between them and the data.
// The system deals the connections out. It needs Node 22.12 or later, and a system with reusePort, such as Linux.
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { isMainThread, parentPort, threadId, Worker, workerData } from 'node:worker_threads';
import { attach, createStore } from 'shardict';

const HOST = '127.0.0.1';
const THREADS = 3;
const REQUESTS = 200;

if (isMainThread) {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major < 22 || (major === 22 && minor < 12)) {
    console.error('reusePort needs Node 22.12 or later');
    process.exit(1);
  }
  const store = await createStore({ maxMemory: '64mb' });
  const workers = [];
  // The first thread picks a free port, and the others join it.
  let port = 0;
  while (workers.length < THREADS) {
    workers.push(new Worker(new URL(import.meta.url), { workerData: { handle: store.handle(), port } }));
    [port] = await once(workers.at(-1), 'message');
  }

  for (let i = 0; i < REQUESTS; i++) {
    const [response] = await once(get({ host: HOST, port, agent: false }), 'response');
    await once(response.resume(), 'end');
  }
  console.log(`visits: ${store.sync.get('visits')}, threads that served: ${store.sync.hlen('served')}`);
  await Promise.all(workers.map((worker) => worker.terminate()));
  await store.close();
} else {
  const store = attach(workerData.handle);
  const server = createServer(async (_request, response) => {
    await store.hincrby('served', threadId, 1);
    response.end(`You are visitor ${await store.incr('visits')}\n`);
  });
  server.listen({ host: HOST, port: workerData.port, reusePort: true }, () => {
    parentPort.postMessage(server.address().port);
  });
}
