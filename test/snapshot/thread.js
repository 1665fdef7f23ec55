// An attached thread for the tests of forks.
import { parentPort, workerData } from 'node:worker_threads';
import { attach } from 'shardict';
import { makeWrite } from './writes.js';

const { handle, role, writer } = workerData;
const store = attach(handle);
/** So that a slow machine does not fill a store that should have room. */
const FILLERS = 30_000;

if (role === 'hold') {
  await store.fork({ resizePolicy: 'forbid' });
  parentPort.postMessage('held');
  setInterval(() => {}, 1000);
} else if (role === 'commands') {
  const commands = [['SAVE'], ['DEBUG', 'RELOAD'], ['BGSAVE'], ['LASTSAVE']];
  parentPort.postMessage(commands.map((words) => store.sync.call(...words)));
} else {
  for (let step = 0; !store.sync.exists('stop'); step++) {
    await makeWrite(store, writer, step);
    // Keys that come and go keep expiry, eviction and the keyspace's rehashing at work.
    await store.set(`filler:${writer}:${step % FILLERS}`, 'x'.repeat(200), 'PX', step % 2 ? 5 : 600_000);
    if (step === 1500) parentPort.postMessage('under way');
    if (step % 16 === 0) await new Promise((resolve) => setTimeout(resolve, 1));
  }
}
