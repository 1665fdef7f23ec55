// Finding a host, starting one, and who may.
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { share } from 'shardict';
import { expect, test } from 'vitest';
import { hostsIn } from '../../../load/support/hosts.ts';
import { eventually } from '../../support/eventually.js';
import { failureOf } from '../support.js';
import {
  killHost,
  node,
  onlyHost,
  openClient,
  openShared,
  SMALL,
  startClient,
  statusOf,
  useFolder,
} from './support.js';

const script = (code) => ['--input-type=module', '-e', `import { share } from 'shardict'; ${code}`];
const VISIT = `const store = await share('app', ${JSON.stringify(SMALL)}); console.log(await store.incr('visits'));`;

test('twenty processes that start at once have one host, also over what a killed host left', async () => {
  const folder = useFolder();
  const clients = await Promise.all(Array.from({ length: 20 }, () => startClient()));
  for (const round of [1, 2]) {
    const counts = await Promise.all(
      clients.map((client) => client('open', 'app', SMALL).then(() => client('incr', 'visits'))),
    );
    expect(counts.sort((a, b) => a - b)).toEqual(clients.map((_, index) => index + 1));
    const { pid, log, ...status } = await statusOf();
    expect(status.clients).toBe(20);
    expect(await onlyHost(folder)).toBe(pid);
    expect(readFileSync(log, 'utf8').match(/Serving/g)).toHaveLength(round);
    await Promise.all(clients.map((client) => client('close')));
    await killHost(folder);
    expect(readdirSync(folder).filter((name) => /\.(sock|host)$/.test(name))).toHaveLength(2);
  }
});

test('a client that is killed while it starts the host holds nobody up', async () => {
  const folder = useFolder();
  const first = await startClient();
  void first('open', 'app', SMALL);
  await eventually(() => expect(hostsIn(folder)).not.toEqual([]));
  await first.kill();
  expect(await (await openShared()).incr('visits')).toBe(1);
  await onlyHost(folder);
});

test('an idle client lets its process end, and the host keeps the data but nothing of that process', async () => {
  const folder = useFolder();
  const env = { ...process.env, SECRET: 'hunter2', NODE_OPTIONS: '--max-old-space-size=300' };
  // These resolve only once the process has ended and nobody holds its output open.
  expect(await node(script(VISIT), { env })).toEqual({ code: 0, stdout: '1\n', stderr: '' });
  expect(await node(script(`${VISIT} await store.get('visits'); store.incr('visits');`))).toMatchObject({ code: 0 });
  expect(await (await openShared()).get('visits')).toBe('3');
  expect(readFileSync(`/proc/${await onlyHost(folder)}/environ`, 'utf8')).not.toMatch(/SECRET|NODE_OPTIONS/);
});

test.each(['cjs', 'esm'])('it works from a minified %s bundle, with no package in reach', async (format) => {
  const folder = useFolder();
  const outfile = join(folder, `app.${format[0] === 'c' ? 'cjs' : 'mjs'}`);
  const stdin = { contents: `import { share } from 'shardict'; (async () => { ${VISIT} })();`, resolveDir: '.' };
  await build({ stdin, outfile, format, bundle: true, minify: true, platform: 'node', logLevel: 'error' });
  expect(await node([outfile], { cwd: folder })).toEqual({ code: 0, stdout: '1\n', stderr: '' });
});

test('any name is its own cache, and reaches no path', async () => {
  const folder = useFolder();
  const names = ['', '../App\0\n/ ☃', `${'x'.repeat(200_000)}\ud800`, `${'x'.repeat(200_000)}\ud801`];
  const stores = await Promise.all(names.map((name) => openShared(name)));
  for (const store of stores) expect(await store.incr('visits')).toBe(1);
  expect(await (await openShared(names[2])).incr('visits')).toBe(2);
  for (const file of readdirSync(folder)) expect(file).toMatch(/^[0-9a-f]{20}\.(sock|host|log)$/);
});

test('the folder, the socket and the log are for their user alone, whatever the umask', async () => {
  const env = { ...process.env, SHARDICT_DIR: '', TMPDIR: useFolder() };
  expect(await node(script(`process.umask(0); ${VISIT}`), { env })).toMatchObject({ code: 0 });
  const [{ socket, log }] = JSON.parse((await node(['dist/cli.js', 'status', '--json'], { env })).stdout);
  expect(dirname(socket)).toBe(join(env.TMPDIR, `shardict-${process.geteuid()}`));
  expect([dirname(socket), socket, log].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600, 0o600]);
});

async function expectRefusal(prepare, cause, name = 'sockets') {
  const folder = useFolder();
  process.env.SHARDICT_DIR = join(folder, name);
  prepare(process.env.SHARDICT_DIR);
  expect(await failureOf(share('app', SMALL))).toMatchObject({
    code: 'BAD_FOLDER',
    message: expect.stringMatching(cause),
  });
  expect(hostsIn(folder)).toEqual([]);
}

const withMode = (mode) => (path) => {
  mkdirSync(path);
  chmodSync(path, mode);
};

test.each([
  ['open to its group', withMode(0o750), /is open to others: its mode is 750/],
  ['open to all', withMode(0o703), /is open to others: its mode is 703/],
  ['a link', (path) => symlinkSync(dirname(path), path), /is a symbolic link/],
  ['a file', (path) => writeFileSync(path, ''), /is not a folder/],
  ['too long for a socket', () => {}, /is longer than the 63 bytes/, 'x'.repeat(64)],
])('a socket folder that is %s is refused', (_, prepare, cause, name) => expectRefusal(prepare, cause, name));

// Only root can give a folder away.
test.runIf(process.geteuid() === 0)("a socket folder that is someone else's is refused", () =>
  expectRefusal((path) => {
    mkdirSync(path, 0o700);
    chownSync(path, 4242, 4242);
  }, /belongs to user 4242, and this is user 0/),
);

test('a host that cannot start gives every caller its reason, and leaves the way free', async () => {
  const folder = useFolder();
  const snapshotFile = join(folder, 'dump.rdb');
  writeFileSync(snapshotFile, 'this is no snapshot');
  const failures = await Promise.all([1, 2].map(() => failureOf(share('app', { ...SMALL, snapshotFile }))));
  for (const { message } of failures) expect(message).toMatch(/^cannot open the shared cache 'app': .*RDB/);
  expect(readFileSync(snapshotFile, 'utf8')).toBe('this is no snapshot');
  const tooSmall = await failureOf(share('app', { maxMemory: 100 }));
  expect(tooSmall).toBeInstanceOf(RangeError);
  expect(tooSmall.message).toMatch(/maxMemory must give each shard at least/);
  await eventually(() => expect(hostsIn(folder)).toEqual([]));
  expect(await (await openShared()).incr('visits')).toBe(1);
});

test.each([
  ['is gone', '/nowhere/node', /ENOENT/],
  ['ends at once', '/bin/false', /the host ended as it started; its log is/],
])('so does a Node that %s', async (_, path, reason) => {
  useFolder();
  const code = `process.execPath = '${path}'; await share('app').catch((error) => console.log(error.message));`;
  expect(await node(script(code))).toEqual({ code: 0, stdout: expect.stringMatching(reason), stderr: '' });
});

test('wrong arguments are refused before anything starts', async () => {
  const folder = useFolder();
  await expect(share()).rejects.toThrow(new TypeError('share takes a name, which is a string, but got undefined'));
  await expect(share('app', { lingerMs: -1 })).rejects.toThrow(/^lingerMs must be a whole number/);
  await expect(share('app', { name: 'other' })).rejects.toThrow(/^unknown option 'name'/);
  await expect(share('app', { maxMemory: 'lots' })).rejects.toThrow(/^maxMemory must be/);
  expect(readdirSync(folder)).toEqual([]);
});

test("the first caller's options win, and a caller with others gets one warning", async () => {
  const folder = useFolder();
  const first = await openClient();
  const same = await openClient({ maxMemory: 16 * 2 ** 20, lingerMs: 30_000 });
  const other = await openClient({ ...SMALL, maxMemory: '32mb', eviction: 'noeviction' });
  await other('open', 'app', { ...SMALL, maxMemory: '32mb', eviction: 'noeviction' });
  await Promise.all([first('close'), same('close')]);
  await killHost(folder);
  await eventually(() => other('incr', 'visits'));
  expect((await statusOf()).maxBytes).toBe(16 * 2 ** 20);
  expect([await first('warnings'), await same('warnings')]).toEqual([[], []]);
  const message = expect.stringMatching(/maxMemory is 16777216 there and 33554432 here; eviction is not set there/);
  expect(await other('warnings')).toEqual([{ code: 'SHARDICT_OPTIONS', message }]);
});
