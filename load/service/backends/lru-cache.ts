import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import type { Profile, Session } from '../database.js';
import { type Backend, type BackendSettings, CSRF_SECONDS, SESSION_SECONDS } from './backend.js';

/** lru-cache expires whole entries only, so a field's deadline is kept beside it and checked on reading. */
type HeldSession = Session & { csrfUntilMs: number; code: string | undefined; codeUntilMs: number };

/** Holds live objects and changes them in place: nothing is copied or encoded. */
export function open({ capacity, folder }: BackendSettings): Backend {
  const cache = new LRUCache<string, object>({ max: capacity });
  const held = (token: string) => cache.get(`session:${token}`) as HeldSession | undefined;
  return {
    findProfile: (user) => cache.get(`profile:${user}`) as Profile | undefined,
    keepProfile: (user, profile) => cache.set(`profile:${user}`, profile),
    openSession(token, { user, device, csrf }) {
      const csrfUntilMs = Date.now() + CSRF_SECONDS * 1000;
      const session: HeldSession = { user, device, csrf, csrfUntilMs, code: undefined, codeUntilMs: 0 };
      cache.set(`session:${token}`, session, { ttl: SESSION_SECONDS * 1000 });
    },
    findSession(token) {
      const session = held(token);
      if (!session) return undefined;
      const nowMs = Date.now();
      return {
        user: session.user,
        device: session.device,
        csrf: nowMs < session.csrfUntilMs ? session.csrf : undefined,
        code: nowMs < session.codeUntilMs ? session.code : undefined,
      };
    },
    findUser: (token) => held(token)?.user,
    setCode(token, code, seconds) {
      const session = held(token);
      if (!session) return;
      session.code = code;
      session.codeUntilMs = Date.now() + seconds * 1000;
    },
    addViews(user, views) {
      const key = `counters:${user}`;
      let counters = cache.get(key) as { views: number } | undefined;
      if (!counters) {
        counters = { views: 0 };
        cache.set(key, counters);
      }
      counters.views += views;
      return counters.views;
    },
    snapshot() {
      // The same content as dump() gives, which takes several times as long at this size.
      const entries = Array.from(cache.rentries() as Iterable<[string, object]>, ([key]) => [key, cache.info(key)]);
      return writeFile(join(folder, 'lru-cache.json'), JSON.stringify(entries));
    },
    close: () => cache.clear(),
  };
}
