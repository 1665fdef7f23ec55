// What the simulated users ask for, and what the right answer to each request is.
import { CODE_SECONDS } from './app.js';
import { profileOf, sessionOf, tokenOf } from './database.js';

export interface Exchange {
  kind: Kind;
  method: 'GET' | 'POST';
  path: string;
  headers: Record<string, string>;
  isRight(body: string): boolean;
}

/** `viewer` is signed in and makes the request; `user` is whom it is about. */
const REQUESTS = {
  readProfile(viewer: number, user: number) {
    const expected = JSON.stringify({ viewer: String(viewer), ...profileOf(user) });
    return { method: 'GET', path: `/profiles/${user}`, isRight: (body: string) => body === expected } as const;
  },
  readSession(viewer: number) {
    const expected = [true, false].map((codePending) => JSON.stringify({ ...sessionOf(viewer), codePending }));
    return { method: 'GET', path: '/session', isRight: (body: string) => expected.includes(body) } as const;
  },
  countView(_viewer: number, user: number) {
    const start = `{"user":${user},"views":`;
    let seen = 0;
    const isRight = (body: string) => {
      const before = seen;
      seen = Number(body.slice(start.length, -1));
      return body.startsWith(start) && seen > before;
    };
    return { method: 'POST', path: `/profiles/${user}/views`, isRight } as const;
  },
  sendCode(viewer: number) {
    const expected = JSON.stringify({ user: String(viewer), expiresIn: CODE_SECONDS });
    return { method: 'POST', path: '/session/code', isRight: (body: string) => body === expected } as const;
  },
  signIn(viewer: number) {
    const start = `{"user":"${viewer}","token":"`;
    const isRight = (body: string) => body.startsWith(start) && /^[\da-f-]{36}"}$/.test(body.slice(start.length));
    return { method: 'POST', path: `/users/${viewer}/sessions`, isRight } as const;
  },
};

type Kind = keyof typeof REQUESTS;

export interface Scenario {
  summary: string;
  /** Percentages that add up to 100. */
  mix: Partial<Record<Kind, number>>;
  /** Runs twice as long: first without snapshots, then with one after another. */
  snapshots?: boolean;
  /** The service runs in this many workers of `node:cluster`, so only back ends that processes can share take part. */
  processes?: number;
}

const READ_HEAVY = { readProfile: 80, readSession: 15, countView: 4, sendCode: 1 };

const scenarios = {
  'read-heavy': {
    summary: '95% of requests read a profile or a session.',
    mix: READ_HEAVY,
  },
  'read-heavy-cluster': {
    summary: 'The same requests, to two workers of node:cluster that have one cache between them.',
    mix: READ_HEAVY,
    processes: 2,
  },
  'write-heavy': {
    summary: '80% of requests raise a counter or set a field that expires.',
    mix: { readProfile: 15, readSession: 5, countView: 50, sendCode: 30 },
  },
  'growing-keyspace': {
    summary: 'Half of the requests open a new session, so the tables grow and rehash under load.',
    mix: { readProfile: 40, readSession: 10, signIn: 50 },
  },
  'snapshot-under-load': {
    summary: 'Half reads and half writes, first undisturbed and then with one snapshot after another.',
    mix: { readProfile: 40, readSession: 10, countView: 30, sendCode: 20 },
    snapshots: true,
  },
};

export type ScenarioName = keyof typeof scenarios;
export const SCENARIOS: Record<ScenarioName, Scenario> = scenarios;

/**
 * A stretch of the scenario's requests, which one connection makes over and over. They are the same for every back
 * end. Viewers are spread evenly, while a tenth of the profiles get about half of the attention.
 */
export function script({ mix }: Scenario, users: number, first: number, length: number): Exchange[] {
  const kinds = Object.entries(mix).flatMap(([kind, share]) => Array<Kind>(share).fill(kind as Kind));
  return Array.from({ length }, (_, offset) => {
    // The multiples of an irrational number scatter evenly over [0, 1), independently for each prime's root.
    const scatter = (prime: number) => ((first + offset) * Math.sqrt(prime)) % 1;
    const kind = kinds[Math.floor(scatter(2) * kinds.length)];
    const viewer = Math.floor(scatter(3) * users);
    const user = Math.floor(scatter(5) ** 3 * users);
    return { kind, headers: { 'x-session': tokenOf(viewer) }, ...REQUESTS[kind](viewer, user) };
  });
}
