// `shardict serve`: a store of its own behind the Redis protocol, until a signal ends it.
import { createServer } from 'node:http';
import { printable } from '../report/terminal.js';
import { addressToBind, behindPassword, isLoopback, Password } from '../server/access.js';
import { monitor, serve } from '../server/index.js';
import { listenOnPort } from '../server/listen.js';
import { readOptions, type Settings } from '../server/options.js';
import { createStore } from '../store/store.js';
import { openLog } from './log.js';
import { readPassword } from './password.js';
import { HELP, inFlags, readFlags } from './serve-flags.js';
import { nextSignal } from './signals.js';
import { UsageError } from './usage.js';

export async function run(argv: string[]): Promise<void> {
  const flags = readFlags(argv);
  if (flags.help) return console.log(HELP);

  const explain = (error: unknown): string => inFlags((error as Error).message, flags.store);
  // Whatever can be refused is refused before a snapshot is loaded, which may take a while.
  const options = { ...flags.server, password: readPassword(flags.passwordFile) };
  let settings: Settings;
  let address: string;
  try {
    settings = readOptions(options);
    address = await addressToBind(settings.host, settings.password);
  } catch (error) {
    const message = explain(error);
    const hint = message.endsWith('needs a password') ? ': set SHARDICT_PASSWORD, or give --password-file' : '';
    throw new UsageError(message + hint);
  }

  const log = openLog(process.stdout);
  const warn = openLog(process.stderr);
  const store = await createStore(flags.store).catch((error: Error) => {
    throw new (error instanceof TypeError || error instanceof RangeError ? UsageError : Error)(explain(error));
  });
  store.on('snapshotError', (error) => warn(`A background save failed: ${printable(explain(error))}`));
  store.on('restart', ({ shard, emptied }) => {
    warn(`The worker of shard ${shard} was restarted, and its keys were ${emptied ? 'lost' : 'kept'}`);
  });
  const signal = nextSignal();
  const { password } = settings;
  const exposed = password !== undefined && !isLoopback(address);
  const http = createServer(exposed ? behindPassword(new Password(password), monitor(store)) : monitor(store));
  const site = flags.httpPort === undefined ? undefined : await listenOnPort(http, address, flags.httpPort);
  try {
    const server = await serve(store, options).catch((error: Error) => {
      throw new Error(explain(error));
    });
    log(`Listening on ${printable(server.url)}${site ? `\nMonitoring on http://${site.authority}/` : ''}`);
    log(`Stopping on ${await signal}`);
    await server.close();
  } finally {
    http.close().closeAllConnections();
  }
  // Not after a failed start: the port may belong to a live server, whose snapshot ours would replace.
  await store.close();
  if (flags.store.snapshotFile) log(`Saved ${printable(String(flags.store.snapshotFile))}`);
}
