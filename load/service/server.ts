// The service's process. It takes orders from its parent, and ends when the parent is gone.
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
    await app.listen({ host: '127.0.0.1', port: 0 });
    return (app.server.address() as AddressInfo).port;
  },
  async snapshot() {
    if (!backend.snapshot) throw new Error(`The back end ${settings.backend} takes no snapshots`);
    await backend.snapshot();
    return 0;
  },
  /** Stops serving, and gives the sum of all the counters. */
  async finish() {
    await app.close();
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

process.on('message', async (order: Order) => process.send?.(await orders[order]()));
process.on('disconnect', () => process.exit());
process.send?.(0);
