// `shardict migrate`: opens both ends, and shows how the copy goes.

import type { Target } from '../migrate/entry.js';
import { FileTarget, fileSource } from '../migrate/file.js';
import { migrate, type Place, type Step } from '../migrate/migrate.js';
import { RedisEnd } from '../migrate/redis.js';
import { connect } from '../remote/connect.js';
import { printable } from '../report/terminal.js';
import { HELP, readFlags } from './migrate-flags.js';
import { Progress } from './progress.js';
import { nextSignal } from './signals.js';

async function openServer({ name, server }: Place): Promise<RedisEnd | undefined> {
  return server && new RedisEnd(await connect(server.url, server.options), name);
}

/** Runs the subcommand with the words that follow its name. */
export async function run(argv: string[]): Promise<void> {
  const flags = readFlags(argv);
  if (!flags) return console.log(HELP);
  const progress = flags.quiet ? undefined : new Progress();
  let signal: string | undefined;
  const step: Step = (phase, keys, total) => {
    if (signal) throw new Error(`stopped by ${signal}`);
    progress?.show(phase, keys, total);
  };

  const source = (await openServer(flags.from)) ?? fileSource(flags.from.name, flags.database ?? 0);
  let target: Target | undefined;
  try {
    target = (await openServer(flags.to)) ?? new FileTarget(flags.to.name);
    nextSignal().then((name) => {
      signal = name;
    });
    console.log(printable(await migrate(source, target, flags, step).finally(() => progress?.clear())));
  } finally {
    await Promise.all([source.close(), target?.close()]);
  }
}
