// `shardict stop`: ends the host of a shared cache.
import { parseArgs } from 'node:util';
import { addressOf, checkFolder, socketFolder } from '../remote/host/address.js';
import { stopHostAt } from '../remote/host/desk.js';
import { counted } from '../report/format.js';
import { printable } from '../report/terminal.js';
import { UsageError } from './usage.js';

const HELP = `Usage: shardict stop NAME

Ends the host of a shared cache, and waits until it has saved its snapshotFile, if it has one. It ends
even if that fails, and \`shardict status\` shows whether the last save did.
A process that still uses the cache starts a new host at its next call.

Options:
  -h, --help  print this help`;

/** Runs the subcommand with the words that follow its name. */
export async function run(argv: string[]): Promise<void> {
  const options = { help: { type: 'boolean', short: 'h' } } as const;
  const { values, positionals } = parseArgs({ args: argv, allowPositionals: true, options });
  if (values.help) return console.log(HELP);
  if (positionals.length !== 1) throw new UsageError('name one shared cache');
  const [name] = positionals;
  const folder = socketFolder();
  const host = checkFolder(folder) && (await stopHostAt(addressOf(folder, name)));
  if (!host) throw new Error(`no shared cache named '${name}' is running in ${folder}`);
  const saved = host.options.snapshotFile ? `, and saved ${host.options.snapshotFile}` : '';
  console.log(printable(`Stopped '${name}', which had ${counted(host.clients, 'client')}${saved}`));
}
