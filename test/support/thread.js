// The worker of `inThread`.
import { parentPort, workerData } from 'node:worker_threads';
import { attach } from 'shardict';

const { handle, source, data } = workerData;
const work = new Function(`return ${source}`)();
parentPort.postMessage(await work(attach(handle), data));
