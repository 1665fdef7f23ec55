// piscina starts its worker from a file beside its own, and that worker requires the tasks by path. Neither file
// survives a user's bundler, so these esbuild plugins make it start from a string that holds both.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

/** The entry point to bundle with `piscinaWorker`. */
export const PISCINA_WORKER = 'node_modules/piscina/dist/worker.js';

/** Bundles the module `tasks` into piscina's worker, and leaves out the native addon, which only sets priorities. */
export function piscinaWorker(tasks) {
  return rewrite({
    'worker.js': { 'require(s)': `require(${JSON.stringify(resolve(tasks))})`, "require('@napi-rs/nice')": '{}' },
  });
}

/** Makes a bundled piscina start its threads from `workerCode`. */
export function piscinaPool(workerCode) {
  return rewrite({
    'index.js': { "(0, node_path_1.resolve)(__dirname, 'worker.js')": JSON.stringify(workerCode) },
    'worker_pool/index.js': { 'Worker(filename, workerOpts)': 'Worker(filename, { ...workerOpts, eval: true })' },
  });
}

function rewrite(edits) {
  const load = ({ path }) => {
    const file = path.replaceAll('\\', '/').split('/piscina/dist/')[1];
    let contents = readFileSync(path, 'utf8');
    for (const [before, after] of Object.entries(edits[file] ?? {})) {
      const parts = contents.split(before);
      if (parts.length !== 2) throw new Error(`piscina's ${file} no longer holds ${before} exactly once`);
      contents = parts.join(after);
    }
    return { contents };
  };
  return { name: 'piscina', setup: (build) => build.onLoad({ filter: /[\\/]piscina[\\/]dist[\\/].*\.js$/ }, load) };
}
