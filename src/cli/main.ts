#!/usr/bin/env node
// The `shardict` program: picks a subcommand, and turns what it throws into a message and an exit code.
import { createRequire } from 'node:module';
import { printable } from '../report/terminal.js';
import { isUsageError, UsageError } from './usage.js';

interface Subcommand {
  summary: string;
  /** `run` gets the words after the subcommand's name, and answers its own `--help`. */
  load(): Promise<{ run(argv: string[]): Promise<void> }>;
}

const subcommands = new Map<string, Subcommand>([
  ['serve', { summary: 'serve a store to Redis clients', load: () => import('./serve.js') }],
  ['status', { summary: 'list the caches that share() has started', load: () => import('./status.js') }],
  ['stop', { summary: 'save and end one of those', load: () => import('./stop.js') }],
  ['inspect', { summary: 'check an RDB file and describe its keys', load: () => import('./inspect.js') }],
  ['migrate', { summary: 'copy keys between RDB files and servers', load: () => import('./migrate.js') }],
  ['simulate', { summary: 'show what a snapshot costs under each resize policy', load: () => import('./simulate.js') }],
]);

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

function help(): string {
  return [
    'Usage: shardict <command> [options]',
    '',
    'Commands:',
    ...[...subcommands].map(([name, { summary }]) => `  ${name.padEnd(10)}${summary}`),
    '',
    'Options:',
    '  -h, --help     print this help; after a command, print its options',
    '  -v, --version  print the version',
  ].join('\n');
}

/** A URL in the wrong place on the command line would be repeated in the complaint, password and all. */
function withoutPasswords(message: string): string {
  const credentials = process.argv.slice(2).flatMap((word) => /:.*@/s.exec(word) ?? []);
  return credentials.reduce((text, secret) => text.replaceAll(secret, ':***@'), message);
}

async function main(name: string | undefined, argv: string[]): Promise<void> {
  if (name === undefined) {
    console.error(help());
    process.exitCode = EXIT_USAGE;
  } else if (name === '--help' || name === '-h' || name === 'help') {
    if (argv.length > 0) await main(argv[0], ['--help']);
    else console.log(help());
  } else if (name === '--version' || name === '-v') {
    console.log(createRequire(import.meta.url)('shardict/package.json').version);
  } else {
    const subcommand = subcommands.get(name);
    if (!subcommand) throw new UsageError(`unknown ${name.startsWith('-') ? 'option' : 'command'} '${name}'`);
    await (await subcommand.load()).run(argv);
  }
}

// A reader that has seen enough, as `head` has, is no failure, and no reason to cut a save short.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

const [name, ...argv] = process.argv.slice(2);
main(name, argv).catch((error: unknown) => {
  const program = subcommands.has(name) ? `shardict ${name}` : 'shardict';
  const message = error instanceof Error ? error.message : String(error);
  console.error(`${program}: ${printable(withoutPasswords(message))}`);
  if (isUsageError(error)) console.error(`Try '${program} --help'.`);
  process.exitCode = isUsageError(error) ? EXIT_USAGE : EXIT_FAILURE;
});
