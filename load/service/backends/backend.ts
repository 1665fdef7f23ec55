import type { Profile, Session } from '../database.js';

export const SESSION_SECONDS = 3600;
export const CSRF_SECONDS = 900;

/** An in-process back end may answer at once. */
export type Answer<Value> = Value | Promise<Value>;

/** What the service needs from its cache. Each back end does it in the way that suits it best. */
export interface Backend {
  findProfile(user: number): Answer<Profile | undefined>;
  keepProfile(user: number, profile: Profile): Answer<unknown>;
  /** The session lasts `SESSION_SECONDS`, and its `csrf` field `CSRF_SECONDS`. */
  openSession(token: string, session: Session): Answer<unknown>;
  findSession(token: string): Answer<(Partial<Session> & { code?: string }) | undefined>;
  findUser(token: string): Answer<string | null | undefined>;
  /** Sets the session's `code` field, which alone expires after `seconds`. */
  setCode(token: string, code: string, seconds: number): Answer<unknown>;
  /** Adds to a profile's count of views, and gives the sum. */
  addViews(user: number, views: number): Answer<number>;
  /** Writes everything to a file while the service goes on. Absent where there is nothing to write. */
  snapshot?(): Promise<unknown>;
  close(): Answer<unknown>;
}

export interface BackendSettings {
  /** The most keys that the run can make. Nothing is evicted below it. */
  capacity: number;
  databaseMs: number;
  /** A folder for snapshots. */
  folder: string;
  redisPort?: number;
  /** Set if several processes open the same data. */
  processes?: number;
}
