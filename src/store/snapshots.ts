import type { Connection } from '../caller/connection.js';
import { checkAgainst } from '../input/checks.js';
import type { LoadResult } from '../snapshot/load.js';
import type { SaveResult } from '../snapshot/service.js';
import { FrozenClient, type FrozenStore } from './frozen.js';
import {
  absolutePath,
  FORK_CHECKS,
  type ForkOptions,
  forkRules,
  LOAD_CHECKS,
  type LoadOptions,
  SAVE_CHECKS,
  type SaveOptions,
} from './snapshot-options.js';

export async function fork(connection: Connection, options: ForkOptions = {}): Promise<FrozenStore> {
  checkAgainst(FORK_CHECKS, options, 'fork');
  const { snapshots, handle } = connection;
  const cut = await snapshots.fork(forkRules(options, handle.snapshots.fork));
  return new FrozenClient(connection, cut, () => snapshots.release()) as unknown as FrozenStore;
}

export function save(connection: Connection, path: string | URL, options: SaveOptions = {}): Promise<SaveResult> {
  checkAgainst(SAVE_CHECKS, options, 'save');
  const rules = forkRules(options, connection.handle.snapshots.fork);
  return connection.snapshots.request({ kind: 'save', path: absolutePath(path), fork: rules }, options);
}

export function load(connection: Connection, path: string | URL, options: LoadOptions = {}): Promise<LoadResult> {
  checkAgainst(LOAD_CHECKS, options, 'load');
  const { skipUnsupported, database } = options;
  const rules = { skipUnsupported, database };
  return connection.snapshots.request({ kind: 'load', path: absolutePath(path), rules }, options);
}
