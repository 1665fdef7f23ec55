// A thread with its own connection and the shared near store. It calls the methods that it is told to.
import { parentPort, workerData } from 'node:worker_threads';
import { attach, connect } from 'shardict';

const remote = await connect(workerData.url, { near: attach(workerData.handle) });

parentPort.on('message', async ([method, ...args]) => {
  if (method !== 'block') return parentPort.postMessage(await remote[method](...args));
  parentPort.postMessage('blocked');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
});
