import { parentPort, workerData } from 'node:worker_threads';
import { Owner } from '../src/shard/owner.js';
import type { ShardStart } from '../src/shard/supervisor.js';

const { buffers, shard } = workerData as ShardStart;
const owner = new Owner(buffers, shard);
parentPort?.postMessage('serving');
owner.run();
