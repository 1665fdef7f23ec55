import { query } from '../database.js';
import type { Backend, BackendSettings } from './backend.js';
import { open as openTables } from './lru-cache.js';

/** No cache: profiles are never kept, and sessions and counters live in the database, at one query for each use. */
export function open(settings: BackendSettings): Backend {
  const tables = openTables(settings);
  const queried =
    <Args extends unknown[], Value>(use: (...args: Args) => Value | Promise<Value>) =>
    (...args: Args): Promise<Value> =>
      query(settings.databaseMs).then(() => use(...args));
  return {
    findProfile: () => undefined,
    keepProfile: () => undefined,
    openSession: queried(tables.openSession),
    findSession: queried(tables.findSession),
    findUser: queried(tables.findUser),
    setCode: queried(tables.setCode),
    addViews: queried(tables.addViews),
    close: tables.close,
  };
}
