// Folders that cannot be written, and Node's permission model.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { rdbFile, rdbString, scratchFiles } from './files.js';

const scratch = scratchFiles();
const dump = () => scratch(rdbFile(9, 0, rdbString('k'), rdbString('v')));
const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';

/** Runs `body` with `open`, and gives what it returns. */
function run(body, flags = []) {
  const code = `import { createStore, share } from './dist/index.js';
    const open = (options) => createStore({ shards: 1, maxMemory: '1mb', ...options });
    const outcome = (call) => call.then(() => 'done', (error) => error.code + ': ' + error.message);
    console.log(JSON.stringify(await (async () => { ${body} })()));`;
  const { stdout, stderr } = spawnSync(process.execPath, [...flags, '--input-type=module', '-e', code], {
    encoding: 'utf8',
  });
  expect(stdout, stderr).not.toBe('');
  return JSON.parse(stdout);
}

test.skipIf(!process.getuid)('a folder that cannot be written is a warning at the start, and its file loads', () => {
  const [locked, free] = [dump(), dump()];
  chmodSync(dirname(dirname(locked)), 0o755);
  chmodSync(dirname(locked), 0o555);
  chmodSync(dirname(free), 0o777);
  try {
    const seen = run(`if (process.getuid() === 0) process.setuid(65534);
      const seen = [];
      process.on('warning', ({ message }) => seen.push(message));
      for (const snapshotFile of ${JSON.stringify([free, locked])}) {
        const store = await open({ snapshotFile });
        seen.push(await store.get('k'));
      }
      return seen;`);
    expect(seen).toEqual(['v', expect.stringMatching(/will not be able to save .*dump.rdb.*EACCES/), 'v']);
    expect(readdirSync(dirname(free))).toEqual(['dump.rdb']);
  } finally {
    chmodSync(dirname(locked), 0o755);
  }
});

test("under Node's permission model, files are used only as far as the process may", () => {
  const [granted, readable, unseen, outside] = [scratch(), dump(), dump(), scratch()];
  const within = (path) => join(dirname(path), '*');
  const flags = [
    PERMISSION,
    '--allow-worker',
    ...[join(process.cwd(), '*'), within(granted), within(readable)].map((path) => `--allow-fs-read=${path}`),
    `--allow-fs-write=${within(granted)}`,
  ];
  const outcomes = run(
    `const [granted, readable, unseen, outside] = ${JSON.stringify([granted, readable, unseen, outside])};
    const [store, kept] = [await open(), await open({ snapshotFile: granted })];
    return {
      allowed: await Promise.all([store.save(granted), store.load(readable), kept.close()].map(outcome)),
      writes: await Promise.all([
        store.save(outside),
        store.save(readable),
        store.save(granted + '/../../escaped.rdb'),
        open({ snapshotFile: readable }),
        share('app', { snapshotFile: outside }),
      ].map(outcome)),
      read: await outcome(store.load(unseen)),
      reload: await outcome(store.call('DEBUG', 'RELOAD')),
    };`,
    flags,
  );
  expect(outcomes).toEqual({
    allowed: ['done', 'done', 'done'],
    writes: Array(5).fill(expect.stringMatching(/^ERR_ACCESS_DENIED: .*--allow-fs-write=/)),
    read: expect.stringMatching(/^ERR_ACCESS_DENIED: .*--allow-fs-read=/),
    reload: expect.stringContaining('--allow-fs-write'),
  });
  expect([existsSync(granted), readdirSync(dirname(outside))]).toEqual([true, []]);
});
