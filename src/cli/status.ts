// `shardict status`: the hosts that `share` has started for this user.
import { parseArgs } from 'node:util';
import { addressesIn, addressOf, checkFolder, socketFolder } from '../remote/host/address.js';
import { type HostStatus, statusAt } from '../remote/host/desk.js';
import { bytes, count } from '../report/format.js';
import { printable } from '../report/terminal.js';
import { UsageError } from './usage.js';

const HELP = `Usage: shardict status [NAME] [options]

Lists this user's shared caches, or the one of that name, with the socket, memory, clients and log of each.
It looks where share() does: in SHARDICT_DIR, or else under the temporary folder.

Options:
  --json      print JSON
  -h, --help  print this help`;

const oneLine = (text: string): string => printable(text).replaceAll('\n', '\\x0a');

function describe(host: HostStatus): string {
  const facts = {
    Process: `${host.pid}, ${host.state}`,
    Socket: host.socket,
    Memory: `${bytes(host.usedBytes)} of ${bytes(host.maxBytes)}`,
    Keys: count(host.keys),
    Clients: count(host.clients),
    Snapshot: host.options.snapshotFile,
    Warning: host.saveFailure && `the last save failed: ${host.saveFailure}`,
    Log: host.log,
  };
  const lines = Object.entries(facts).flatMap(([label, value]) => (value ? `  ${label.padEnd(10)}${value}` : []));
  return [host.name === '' ? "''" : host.name, ...lines].map(oneLine).join('\n');
}

/** Runs the subcommand with the words that follow its name. */
export async function run(argv: string[]): Promise<void> {
  const { values, positionals } = parseArgs({
    args: argv,
    allowPositionals: true,
    options: { json: { type: 'boolean' }, help: { type: 'boolean', short: 'h' } },
  });
  if (values.help) return console.log(HELP);
  if (positionals.length > 1) throw new UsageError('give at most one name');
  const [name] = positionals;
  const folder = socketFolder();
  const addresses = !checkFolder(folder) ? [] : name === undefined ? addressesIn(folder) : [addressOf(folder, name)];
  const answers = await Promise.allSettled(addresses.map(statusAt));
  const hosts = answers.flatMap((answer) => (answer.status === 'fulfilled' && answer.value) || []);
  const failures = answers.flatMap((answer) => (answer.status === 'rejected' ? answer.reason.message : []));
  hosts.sort((a, b) => a.name.localeCompare(b.name));
  if (values.json) console.log(JSON.stringify(hosts, null, 2));
  else if (hosts.length > 0) console.log(hosts.map(describe).join('\n\n'));
  if (failures.length > 0) throw new Error(failures.join('\n'));
  if (hosts.length > 0) return;
  if (name !== undefined) throw new Error(`no shared cache named '${name}' is running in ${folder}`);
  if (!values.json) console.log(oneLine(`No shared cache is running in ${folder}`));
}
