// A thread or a process that serves both limited applications, and tells its parent their URLs.
import { parentPort, workerData } from 'node:worker_threads';
import { attach, connect, share } from 'shardict';
import { LIMITED } from './apps.js';

const { handle, shared, url } = workerData ?? JSON.parse(process.argv[2]);
const store = handle ? attach(handle) : await (shared ? share(shared) : connect(url));
const urls = {};
for (const [name, start] of Object.entries(LIMITED)) urls[name] = (await start(store, 100)).url;
if (parentPort) parentPort.postMessage(urls);
else process.on('disconnect', () => process.exit()).send(urls);
