// The service under test: profiles, sessions whose fields expire, and counters.
import { randomInt, randomUUID } from 'node:crypto';
import Fastify, { type FastifyInstance, type FastifyRequest } from 'fastify';
import type { Backend } from './backends/backend.js';
import { profileOf, query, sessionOf } from './database.js';

/** Short, so that fields expire while a run lasts. */
export const CODE_SECONDS = 2;

const integer = { type: 'integer' };
const strings = (...names: string[]) => Object.fromEntries(names.map((name) => [name, { type: 'string' }]));
const replying = (properties: object) => ({ response: { 200: { type: 'object', properties } } });
const params = { type: 'object', properties: { user: integer } };

type ForUser = { Params: { user: number } };

function tokenIn(request: FastifyRequest): string {
  return String(request.headers['x-session']);
}

function notSignedIn(): Error {
  return Object.assign(new Error('Not signed in'), { statusCode: 401 });
}

export function buildApp(backend: Backend, databaseMs: number): FastifyInstance {
  const app = Fastify({ forceCloseConnections: true });

  const profile = strings('viewer', 'name', 'email', 'city', 'plan', 'joined', 'bio');
  app.get<ForUser>('/profiles/:user', { schema: { params, ...replying(profile) } }, async (request) => {
    const viewer = await backend.findUser(tokenIn(request));
    if (!viewer) throw notSignedIn();
    const { user } = request.params;
    let found = await backend.findProfile(user);
    if (!found) {
      await query(databaseMs);
      found = profileOf(user);
      await backend.keepProfile(user, found);
    }
    const { name, email, city, plan, joined, bio } = found;
    return { viewer, name, email, city, plan, joined, bio };
  });

  const views = { user: integer, views: integer };
  app.post<ForUser>('/profiles/:user/views', { schema: { params, ...replying(views) } }, async (request) => {
    if (!(await backend.findUser(tokenIn(request)))) throw notSignedIn();
    const { user } = request.params;
    return { user, views: await backend.addViews(user, 1) };
  });

  app.post<ForUser>(
    '/users/:user/sessions',
    { schema: { params, ...replying(strings('user', 'token')) } },
    async (request) => {
      const token = randomUUID();
      const session = sessionOf(request.params.user);
      await backend.openSession(token, session);
      return { user: session.user, token };
    },
  );

  const session = { ...strings('user', 'device', 'csrf'), codePending: { type: 'boolean' } };
  app.get('/session', { schema: replying(session) }, async (request) => {
    const found = await backend.findSession(tokenIn(request));
    if (!found) throw notSignedIn();
    return { user: found.user, device: found.device, csrf: found.csrf, codePending: found.code !== undefined };
  });

  app.post('/session/code', { schema: replying({ ...strings('user'), expiresIn: integer }) }, async (request) => {
    const token = tokenIn(request);
    const user = await backend.findUser(token);
    if (!user) throw notSignedIn();
    await backend.setCode(token, String(randomInt(100_000, 1_000_000)), CODE_SECONDS);
    return { user, expiresIn: CODE_SECONDS };
  });

  return app;
}
