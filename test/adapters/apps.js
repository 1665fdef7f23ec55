// Small applications on the real frameworks, listening on loopback.
import { once } from 'node:events';
import fastifyRateLimit from '@fastify/rate-limit';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import Fastify from 'fastify';
import { expressRateLimitStore, fastifyRateLimitStore } from 'shardict/rate-limit';

/** Starts the application that `build` sets up, and gives `{ url, close }`. */
export async function startExpress(build) {
  const app = express();
  build(app);
  app.use((error, _request, response, _next) => response.status(500).send(error.message));
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, close: () => server.close().closeAllConnections() };
}

export async function startFastify(build) {
  const app = Fastify({ forceCloseConnections: true });
  await build(app);
  return { url: await app.listen({ host: '127.0.0.1', port: 0 }), close: () => app.close() };
}

/** Each answers `/` for `limit` requests in ten minutes. */
export const LIMITED = {
  express: (store, limit) =>
    startExpress((app) => {
      app.use(rateLimit({ windowMs: 600_000, limit, store: expressRateLimitStore(store) }));
      app.get('/', (_request, response) => response.send('ok'));
    }),
  fastify: (store, max) =>
    startFastify(async (app) => {
      await app.register(fastifyRateLimit, { timeWindow: 600_000, max, store: fastifyRateLimitStore(store) });
      app.get('/', async () => 'ok');
    }),
};
