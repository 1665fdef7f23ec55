import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';

/** What project/exercise.cjs leaves behind when all is well. A warning would show in `stderr`. */
export const EXERCISED = { status: 0, stdout: 'exercised\n', stderr: '' };

/** A user's environment: this Node, and nothing that leads back to the checkout or to the test runner. */
function userEnvironment() {
  const ours = /^(npm_(package|lifecycle|config_local_prefix)|VITEST|NODE_(ENV|OPTIONS|PATH)$|INIT_CWD$|FORCE_COLOR$)/;
  const folders = process.env.PATH.split(delimiter).filter((folder) => !folder.endsWith('.bin'));
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !ours.test(name))),
    PATH: [dirname(process.execPath), ...folders].join(delimiter),
    NO_COLOR: '1',
  };
}

/** Runs a program in `cwd` to its end, and gives `{ status, stdout, stderr }`. */
export async function run(cwd, [program, ...argv], { env, timeout = 100_000 } = {}) {
  const options = { cwd, env: { ...userEnvironment(), ...env }, stdio: ['ignore', 'pipe', 'pipe'], timeout };
  const child = spawn(program, argv, options);
  const [stdout, stderr, [code, signal]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { status: code ?? signal, stdout, stderr };
}

/** Like `run`, but throws with all of the output unless the program succeeds. */
export async function succeed(cwd, words, options) {
  const result = await run(cwd, words, options);
  if (result.status === 0) return result;
  throw new Error(`${words.join(' ')} ended with ${result.status}\n${result.stdout}${result.stderr}`);
}

/** The words that run a project's installed program. */
export const bin = (name, ...argv) => [`node_modules/.bin/${name}`, ...argv];

export function npm(cwd, ...argv) {
  return succeed(cwd, ['npm', ...argv, '--prefer-offline', '--no-audit', '--no-fund'], { timeout: 600_000 });
}

/** Makes a project with no dependencies, and gives its folder. */
export function emptyProject(...path) {
  const folder = join(...path);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  return folder;
}
