import type { Profile } from '../database.js';
import { type Backend, CSRF_SECONDS, SESSION_SECONDS } from './backend.js';

interface HashClient {
  hget(key: string, field: string): Promise<string | null>;
  hgetall(key: string): Promise<Record<string, string>>;
  hset(key: string, fields: Record<string, string>): Promise<number>;
  hincrby(key: string, field: string, increment: number): Promise<number>;
  hexpire(key: string, seconds: number, keyword: 'FIELDS', count: number, field: string): Promise<unknown>;
  expire(key: string, seconds: number): Promise<number>;
}

/** The service on Redis's commands. shardict and ioredis both run this very code. */
export function onHashes(client: HashClient): Omit<Backend, 'close'> {
  return {
    async findProfile(user) {
      const profile = await client.hgetall(`profile:${user}`);
      return profile.name === undefined ? undefined : (profile as Profile);
    },
    keepProfile: (user, profile) => client.hset(`profile:${user}`, profile),
    openSession(token, session) {
      const key = `session:${token}`;
      return Promise.all([
        client.hset(key, session),
        client.hexpire(key, CSRF_SECONDS, 'FIELDS', 1, 'csrf'),
        client.expire(key, SESSION_SECONDS),
      ]);
    },
    async findSession(token) {
      const session = await client.hgetall(`session:${token}`);
      return session.user === undefined ? undefined : session;
    },
    findUser: (token) => client.hget(`session:${token}`, 'user'),
    setCode(token, code, seconds) {
      const key = `session:${token}`;
      return Promise.all([client.hset(key, { code }), client.hexpire(key, seconds, 'FIELDS', 1, 'code')]);
    },
    addViews: (user, views) => client.hincrby(`counters:${user}`, 'views', views),
  };
}
