import type { Connection } from '../caller/connection.js';
import { readAgainst } from '../input/checks.js';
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

export async function fork(connection: Connection, given: ForkOptions = {}): Promise<FrozenStore> {
  const options = readAgainst<ForkOptions>(FORK_CHECKS, given, 'fork');
  const { snapshots, handle } = connection;
  const cut = await snapshots.fork(forkRules(options, handle.snapshots.fork));
  return new FrozenClient(connection, cut, () => snapshots.release()) as unknown as FrozenStore;
}

export function save(connection: Connection, path: string | URL, given: SaveOptions = {}): Promise<SaveResult> {
  const options = readAgainst<SaveOptions>(SAVE_CHECKS, given, 'save');
  const rules = forkRules(options, connection.handle.snapshots.fork);
  return connection.snapshots.request({ kind: 'save', path: absolutePath(path), fork: rules }, options);
}

export function load(connection: Connection, path: string | URL, given: LoadOptions = {}): Promise<LoadResult> {
  const options = readAgainst<LoadOptions>(LOAD_CHECKS, given, 'load');
  const { skipUnsupported, database } = options;
  const rules = { skipUnsupported, database };
  return connection.snapshots.request({ kind: 'load', path: absolutePath(path), rules }, options);
}
