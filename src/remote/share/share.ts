import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { type OrText, shown } from '../../input/checks.js';
import { checkSnapshotFile } from '../../snapshot/access.js';
import type { AsyncStore } from '../../store/client.js';
import { addressOf, socketFolder } from '../host/address.js';
import { differences, readOptions, type ShareOptions } from '../host/options.js';
import { Board } from '../near/board.js';
import { NearCache } from '../near/cache.js';
import { LocalAnswers } from '../near/local.js';
import { RemoteStore } from '../store.js';
import { HostLink } from './link.js';
import { HostTracking } from './tracking.js';

const BOARD_BYTES = 2 ** 20;

/** The warnings that this thread has given. */
const warned = new Set<string>();

/** One for all of this thread's stores of a name, and for the threads that it starts from now on. */
function boardOf(socket: string): Board {
  const key = `shardict board 1 ${socket}`;
  const buffer = (getEnvironmentData(key) as SharedArrayBuffer | undefined) ?? new SharedArrayBuffer(BOARD_BYTES);
  setEnvironmentData(key, buffer);
  return new Board(buffer);
}

function warnOf(label: string, differing: string[]): void {
  const message = `${label} is running with other options, which stay until its host ends: ${differing.join('; ')}`;
  if (differing.length === 0 || warned.has(message)) return;
  warned.add(message);
  process.emitWarning(message, { code: 'SHARDICT_OPTIONS' });
}

/**
 * One cache for all of this user's processes on the machine that give the same name. The first starts a host process,
 * with its options, and the host outlives them by `lingerMs`. Repeated reads are answered inside the caller's process.
 * The store does not keep the process alive, except while calls are pending.
 */
export async function share(name: string, options: OrText<ShareOptions> = {}): Promise<AsyncStore> {
  if (typeof name !== 'string') throw new TypeError(`share takes a name, which is a string, but got ${shown(name)}`);
  const given = readOptions(options);
  if (given.snapshotFile !== undefined) checkSnapshotFile(given.snapshotFile as string);
  const address = addressOf(socketFolder(), name);
  const link = new HostLink({ name, address, options: given });
  const board = boardOf(address.socket);
  const near = new NearCache(link, new LocalAnswers(board), (events) => new HostTracking(link, board, events));
  await link.open().catch((cause: NodeJS.ErrnoException) => {
    const Kind = [TypeError, RangeError].find((kind) => kind.name === cause.name) ?? Error;
    throw Object.assign(new Kind(`cannot open ${link.label}: ${cause.message}`), cause.code && { code: cause.code });
  });
  warnOf(link.label, differences(given, link.hostOptions));
  return new RemoteStore(link, near) as unknown as AsyncStore;
}
