import { BroadcastChannel } from 'node:worker_threads';
import type { ForkRules } from './fork-lock.js';
import type { Job } from './job.js';
import type { LoadRules } from './load.js';

/** A store's snapshot options, as every thread knows them. */
export interface SnapshotSettings {
  /** The name of the channel on which the supervisor takes orders. */
  readonly channel: string;
  readonly file: string | undefined;
  readonly intervalMs: number | undefined;
  readonly fork: ForkRules;
}

/** A reply does not know whether its reader started the store from a program or from the command line. */
export const FILE_SETTING = 'the snapshotFile option, or --snapshot-file for shardict serve';

export type Order =
  | { readonly kind: 'save'; readonly path: string; readonly fork: ForkRules; readonly background?: boolean }
  | { readonly kind: 'load'; readonly path: string; readonly rules: LoadRules }
  | { readonly kind: 'reload'; readonly save: boolean; readonly flush: boolean };

export interface OrderMessage {
  readonly order: Order;
  readonly job: SharedArrayBuffer;
}

/** Hands an order to the supervisor. It needs no event loop but the supervisor's, so the sender may then block. */
export function sendOrder(settings: SnapshotSettings, order: Order, job: Job): void {
  const channel = new BroadcastChannel(settings.channel);
  channel.postMessage({ order, job: job.buffer } satisfies OrderMessage);
  channel.close();
}
