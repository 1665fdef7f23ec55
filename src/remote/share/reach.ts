// Finds the host of a name, or starts one.
import { setTimeout } from 'node:timers/promises';
import { prepareFolder } from '../host/address.js';
import { type HostStatus, SILENT_SECONDS, silenceError, statusAt } from '../host/desk.js';
import type { Orders } from '../host/host.js';
import { takeLock } from '../host/lock.js';
import type { HostOptions } from '../host/options.js';
import { launchHost } from './launch.js';
import { Line } from './line.js';

const RETRY_MS = 20;
/** The start lock only spares a crowd from starting a process each, so a holder that stalls is passed over. */
const START_LOCK_TRIES = 5000 / RETRY_MS;
const MAX_TRIES = (SILENT_SECONDS * 1000) / RETRY_MS;
const MAX_LAUNCHES = 3;

const sleep = setTimeout;

export interface Search extends Orders {
  /** Those of the last host. If that was killed, its successor gets them and so finds its snapshot. */
  readonly inherited?: HostOptions;
  /** Asked before each step, with whether a killed host's socket is there. False gives up. */
  wanted(killed: boolean): boolean;
}

export interface Reached {
  readonly line: Line;
  readonly host: HostStatus;
}

/** False if the host hung up, as one that is stopping does. */
async function greet(line: Line): Promise<boolean> {
  try {
    await Promise.all([line.send('HELLO', ['3']), line.send('CLIENT', ['TRACKING', 'ON'])]);
    return true;
  } catch (error) {
    line.end();
    if ((error as { code?: string }).code !== 'DISCONNECTED') throw error;
    return false;
  }
}

/** Starts a host, unless another client is doing so. Tells whether it did. */
async function start(orders: Orders, impatient: boolean): Promise<boolean> {
  const lock = await takeLock(orders.address.startLock, (socket) => socket.destroy());
  try {
    if ((!lock && !impatient) || (await statusAt(orders.address))) return false;
    await launchHost(orders);
    return true;
  } finally {
    lock?.release();
  }
}

/** Gives a tracked connection. It waits for as long as a host answers that it is loading or saving. */
export async function reach(search: Search, label: string): Promise<Reached | undefined> {
  const { name, address } = search;
  for (let tries = 0, launches = 0; tries < MAX_TRIES; tries++) {
    prepareFolder(address.folder);
    const host = await statusAt(address);
    const line = await Line.open(address.socket, label);
    if (typeof line === 'object') {
      if (host && (await greet(line))) return { line, host };
      line.end();
    } else if (!search.wanted(line === 'dead')) {
      return undefined;
    }
    if (host && host.state !== 'serving') tries = 0;
    if (!host && (line === 'dead' || line === 'absent')) {
      if (launches === MAX_LAUNCHES) throw new Error(`its host keeps ending; the log is ${address.log}`);
      const options = (line === 'dead' && search.inherited) || search.options;
      if (await start({ name, address, options }, tries >= START_LOCK_TRIES)) {
        launches++;
        continue;
      }
    }
    await sleep(RETRY_MS);
  }
  throw silenceError(address);
}
