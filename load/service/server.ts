// The service's process. It takes orders from its parent, and ends when the parent is gone.
// In a cluster it fills and checks the cache, and its workers, which run this file too, do the serving.
import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { buildApp } from './app.js';
import type { Backend, BackendSettings } from './backends/backend.js';
import { BACKENDS, type BackendName } from './backends/index.js';
import { profileOf, sessionOf, tokenOf } from './database.js';

export interface ServiceSettings extends BackendSettings {
  backend: BackendName;
  users: number;
}

const BATCH = 1000;

const settings: ServiceSettings = JSON.parse(process.argv[2]);
const backend: Backend = await (await BACKENDS[settings.backend]()).open(settings);
const app = buildApp(backend, settings.databaseMs);

async function forEveryUser(work: (user: number) => unknown): Promise<void> {
  for (let first = 0; first < settings.users; first += BATCH) {
    const length = Math.min(BATCH, settings.users - first);
    await Promise.all(Array.from({ length }, (_, offset) => work(first + offset)));
  }
}

async function listen(): Promise<number> {
  await app.listen({ host: '127.0.0.1', port: 0 });
  return (app.server.address() as AddressInfo).port;
}

const workers: Worker[] = [];

/** Workers that ask for port 0 all get the same one. */
async function startWorkers(count: number): Promise<number> {
  cluster.on('exit', (worker) => worker.exitedAfterDisconnect || process.exit(1));
  while (workers.length < count) workers.push(cluster.fork());
  const [[{ port }]] = await Promise.all(workers.map((worker) => once(worker, 'listening')));
  return port;
}

/** Each order is answered with one number. */
const orders = {
  /** Fills the cache, and gives the port. */
  async start() {
    await forEveryUser((user) =>
      Promise.all([
        backend.keepProfile(user, profileOf(user)),
        backend.openSession(tokenOf(user), sessionOf(user)),
        backend.addViews(user, 0),
      ]),
    );
    return settings.processes ? startWorkers(settings.processes) : listen();
  },
  async snapshot() {
    if (!backend.snapshot) throw new Error(`The back end ${settings.backend} takes no snapshots`);
    await backend.snapshot();
    return 0;
  },
  /** Stops serving, and gives the sum of all the counters. */
  async finish() {
    await Promise.all([app.close(), ...workers.map((worker) => once(worker.disconnect(), 'exit'))]);
    let sum = 0;
    await forEveryUser(async (user) => {
      const views = await backend.addViews(user, 0);
      sum += views;
    });
    await backend.close();
    return sum;
  },
};

export type Order = keyof typeof orders;

process.on('disconnect', () => process.exit());
if (cluster.isWorker) {
  await listen();
} else {
  process.on('message', async (order: Order) => process.send?.(await orders[order]()));
  process.send?.(0);
}
