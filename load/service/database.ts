// The system of record behind the cache. It is a stand-in: rows are computed from their id, and a query is a wait.
import { setTimeout as sleep } from 'node:timers/promises';

export type Profile = Record<'name' | 'email' | 'city' | 'plan' | 'joined' | 'bio', string>;
export type Session = Record<'user' | 'device' | 'csrf', string>;

const CITIES = ['Lagos', 'Lima', 'Lisbon', 'Osaka', 'Oslo', 'Pune', 'Quito'];
const PLANS = ['free', 'team', 'business'];

export function profileOf(user: number): Profile {
  return {
    name: `User ${user}`,
    email: `user${user}@example.com`,
    city: CITIES[user % CITIES.length],
    plan: PLANS[user % PLANS.length],
    joined: `${2015 + (user % 10)}-0${1 + (user % 9)}-${10 + (user % 19)}`,
    bio: `Has written ${user % 977} posts and follows ${user % 389} people.`,
  };
}

export function sessionOf(user: number): Session {
  return { user: String(user), device: user % 2 ? 'phone' : 'laptop', csrf: (user * 2654435761).toString(36) };
}

/** The token of the session that every user has when a run starts. */
export function tokenOf(user: number): string {
  return `first-${user}`;
}

/** Waits as long as one query takes. */
export async function query(databaseMs: number): Promise<void> {
  if (databaseMs > 0) await sleep(databaseMs);
}
