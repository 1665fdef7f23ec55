import { join } from 'node:path';
import { createStore } from 'shardict';
import type { Profile, Session } from '../database.js';
import { type Backend, type BackendSettings, CSRF_SECONDS, SESSION_SECONDS } from './backend.js';

const BYTES_PER_KEY = 384;

/** A typed cache expires whole values only, so a field's deadline is kept beside it, as for lru-cache. */
type HeldSession = Session & { untilMs: number; csrfUntilMs: number; code: string | undefined; codeUntilMs: number };

/** Profiles and sessions are objects in typed caches with the default options. Counters stay in hashes. */
export async function open({ capacity, folder }: BackendSettings): Promise<Backend> {
  const store = await createStore({ maxMemory: Math.max(2 ** 28, capacity * BYTES_PER_KEY) });
  const profiles = store.cache<Profile>('profiles').sync;
  const sessions = store.cache<HeldSession>('sessions', { ttlMs: SESSION_SECONDS * 1000 }).sync;
  return {
    findProfile: (user) => profiles.get(user),
    keepProfile: (user, profile) => profiles.set(user, profile),
    openSession(token, { user, device, csrf }) {
      const [untilMs, csrfUntilMs] = [SESSION_SECONDS, CSRF_SECONDS].map((seconds) => Date.now() + seconds * 1000);
      sessions.set(token, { user, device, csrf, untilMs, csrfUntilMs, code: undefined, codeUntilMs: 0 });
    },
    findSession(token) {
      const session = sessions.get(token);
      if (!session) return undefined;
      const nowMs = Date.now();
      return {
        user: session.user,
        device: session.device,
        csrf: nowMs < session.csrfUntilMs ? session.csrf : undefined,
        code: nowMs < session.codeUntilMs ? session.code : undefined,
      };
    },
    findUser: (token) => sessions.get(token)?.user,
    setCode(token, code, seconds) {
      const session = sessions.get(token);
      if (!session) return;
      const nowMs = Date.now();
      const ttlMs = Math.max(session.untilMs - nowMs, 1);
      sessions.set(token, { ...session, code, codeUntilMs: nowMs + seconds * 1000 }, { ttlMs });
    },
    addViews: (user, views) => store.sync.hincrby(`counters:${user}`, 'views', views),
    snapshot: () => store.save(join(folder, 'shardict-objects.rdb')),
    close: () => store.close(),
  };
}
