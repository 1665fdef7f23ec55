import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { expose } from 'comlink';
import { type Lifeline, Supervisor, type SupervisorApi } from '../src/shard/supervisor.js';
import { endpoint } from '../src/shard/threads.js';
import type { StoreBuffers } from '../src/transport/control.js';

const { buffers, shardCode } = workerData as { buffers: StoreBuffers; shardCode: string };
const port = parentPort as MessagePort;
const supervisor = new Supervisor(buffers, shardCode, (restart) => port.postMessage({ restart }));
const started = supervisor.start();

const api: SupervisorApi = {
  start: () => started,
  stop: () => supervisor.stop(),
  terminateShard: (shard) => supervisor.terminateShard(shard),
};

process.on('workerMessage', (lifeline) => supervisor.watch(lifeline as Lifeline));
expose(api, endpoint(port));
