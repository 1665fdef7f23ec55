// Express sessions that outlive the application's process. Start `npx shardict serve` first.
import { randomUUID } from 'node:crypto';
import { RedisStore } from 'connect-redis';
import express from 'express';
import session from 'express-session';
import { createClient } from 'redis';

// Without SESSION_SECRET, cookies are good only until this process ends.
const { REDIS_URL = 'redis://127.0.0.1:6379', PORT = '3000', SESSION_SECRET = randomUUID() } = process.env;

const client = createClient({ url: REDIS_URL });
client.on('error', (error) => console.error(`session store: ${error.message}`));
await client.connect();

const app = express();
app.use(
  session({
    store: new RedisStore({ client }),
    secret: SESSION_SECRET,
    resave: false,
    saveUninitialized: false,
    cookie: { maxAge: 30 * 60_000, sameSite: 'lax' },
  }),
);

app.get('/', (request, response) => {
  request.session.visits = (request.session.visits ?? 0) + 1;
  response.json({ visits: request.session.visits });
});

app.post('/logout', (request, response, next) => {
  request.session.destroy((error) => (error ? next(error) : response.sendStatus(204)));
});

const server = app.listen(Number(PORT), '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`Listening on http://127.0.0.1:${server.address().port}/`);
});
