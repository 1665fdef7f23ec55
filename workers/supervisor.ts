import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { expose } from 'comlink';
import { type Lifeline, Supervisor, type SupervisorApi } from '../src/shard/supervisor.js';
import { endpoint } from '../src/shard/threads.js';
import type { SnapshotSettings } from '../src/snapshot/orders.js';
import { type SnapshotApi, SnapshotService } from '../src/snapshot/service.js';
import type { StoreBuffers } from '../src/transport/control.js';

const { buffers, shardCode, settings } = workerData as {
  buffers: StoreBuffers;
  shardCode: string;
  settings: SnapshotSettings;
};
const port = parentPort as MessagePort;
const supervisor = new Supervisor(buffers, shardCode, (news) => port.postMessage(news));
const snapshots = new SnapshotService(buffers, settings, (failure) => port.postMessage({ failure }));

const api: SupervisorApi & SnapshotApi = {
  start: async (waits) => (await Promise.all([supervisor.start(waits), snapshots.start()]))[1],
  stopSnapshots: () => snapshots.stop(),
  terminateSnapshotWorker: () => snapshots.pool.close(),
  stop: () => supervisor.stop(),
  terminateShard: (shard) => supervisor.terminateShard(shard),
};

process.on('workerMessage', (lifeline) => supervisor.watch(lifeline as Lifeline));
expose(api, endpoint(port));
