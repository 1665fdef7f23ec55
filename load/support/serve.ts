// Runs the built `shardict serve` in a child process, for tests and benchmarks.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { join } from 'node:path';

export interface ServeProcess {
  /** NaN on a Unix socket. */
  port: number;
  /** All that it has printed, on either stream. */
  output(): string;
  /** Signals it, and resolves to its exit code. */
  stop(signal?: NodeJS.Signals): Promise<number | null>;
}

/** Resolves once it listens. If it ends first, rejects with an error that has its output and its `exitCode`. */
export async function startServe(argv: string[], env: NodeJS.ProcessEnv = {}): Promise<ServeProcess> {
  const program = join(createRequire(import.meta.url).resolve('shardict/package.json'), '../dist/cli.js');
  const child = spawn(process.execPath, [program, 'serve', ...argv], {
    env: { ...process.env, SHARDICT_PASSWORD: undefined, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const kill = (): boolean => child.kill('SIGKILL');
  process.once('exit', kill);
  const exited = once(child, 'close').then(([code]) => {
    process.off('exit', kill);
    return code as number | null;
  });

  let output = '';
  await new Promise<void>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => {
        output += text;
        if (/^Listening on .*\n/m.test(output)) resolve();
      });
    }
    exited.then((exitCode) => reject(Object.assign(new Error(output), { exitCode })), reject);
  });
  return {
    port: Number(/redis:.*:(\d+)/.exec(output)?.[1]),
    output: () => output,
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return exited;
    },
  };
}
