import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startServe } from '../../load/support/serve.ts';
import { encode, exchange, info, open, temporaryFolder } from '../server/wire.js';
import { rdbFile, rdbString } from '../snapshot/files.js';
import { eventually } from '../support/eventually.js';

async function start(argv, env) {
  const server = await startServe(['--shards', '2', '--max-memory', '32mb', ...argv], env);
  onTestFinished(() => server.stop('SIGKILL'));
  return server;
}

test('it prints its addresses, serves monitoring, and exits with 0 on SIGINT', async () => {
  const server = await start(['--port', '0', '--http-port', '0']);
  expect(server.output()).toContain(`Listening on redis://127.0.0.1:${server.port}\n`);
  expect(await exchange(server, 'SET a 1\r\n')).toBe('+OK\r\n');
  const [site] = /http:\/\/127\.0\.0\.1:\d+\//.exec(server.output());
  expect(await (await fetch(`${site}metrics`)).text()).toMatch(/^shardict_keys\S* 1$/m);
  expect((await fetch(site)).headers.get('content-type')).toContain('text/html');
  expect(await server.stop('SIGINT')).toBe(0);
});

test('flags reach the store and the server', async () => {
  const flags =
    '--eviction allkeys-lru --hash-max-listpack-entries 7 --hash-max-listpack-value 9 --no-active-rehashing';
  const more = '--force-resize-ratio 5 --name cache --max-connections 3 --enable-debug-command --port 0';
  const server = await start(`${flags} ${more}`.split(' '));
  const setting = async (name) => (await exchange(server, `CONFIG GET ${name}\r\n`)).split('\r\n')[4];
  expect(await setting('maxmemory-policy')).toBe('allkeys-lru');
  expect(await setting('hash-max-listpack-entries')).toBe('7');
  expect(await setting('hash-max-listpack-value')).toBe('9');
  expect(await setting('activerehashing')).toBe('no');
  expect([await info(server, 'shards'), await info(server, 'maxclients')]).toEqual([2, 3]);
  expect(await exchange(server, 'DEBUG HTSTATS 0\r\n')).toMatch(/^\$/);
});

test('the password comes from the environment, or from a file that overrides it, and is never printed', async () => {
  const folder = temporaryFolder();
  const [file, path] = [join(folder, 'password'), join(folder, 'cache.sock')];
  writeFileSync(file, '\ufefffrom-file\r\n');
  const env = { SHARDICT_PASSWORD: 'from-env' };
  const servers = [await start(['--port', '0'], env), await start(['--socket', path, '--password-file', file], env)];
  const attempts = 'PING\r\nAUTH from-env\r\nAUTH from-file\r\n';
  expect(await exchange(servers[0], attempts)).toMatch(/^-NOAUTH.*\r\n\+OK\r\n-WRONGPASS.*\r\n$/);
  expect(await exchange({ path }, attempts)).toMatch(/^-NOAUTH.*\r\n-WRONGPASS.*\r\n\+OK\r\n$/);
  for (const server of servers) expect(server.output()).not.toContain('from-');
});

test('SIGTERM under load saves exactly the writes that were acknowledged, and the next start loads them', async () => {
  const argv = ['--port', '0', '--snapshot-file', join(temporaryFolder(), 'dump.rdb')];
  const first = await start(argv);
  const wire = await open(first);
  wire.send('INCR n\r\n'.repeat(300_000));
  await once(wire.socket, 'data');
  expect(await first.stop()).toBe(0);
  const [, acknowledged] = /:(\d+)\r\n$/.exec(await wire.closed);
  expect(await exchange(await start(argv), 'GET n\r\n')).toBe(`$${acknowledged.length}\r\n${acknowledged}\r\n`);
});

test.each(['SIGTERM', 'SIGHUP'])(
  'it serves, and saves on %s, though no line of its log can be written',
  async (signal) => {
    const folder = temporaryFolder();
    const path = join(folder, 'cache.sock');
    const argv = ['--socket', path, '--snapshot-file', join(folder, 'dump.rdb'), '--enable-debug-command'];
    const unwritable = openSync('package.json', 'r');
    const child = spawn(process.execPath, ['dist/cli.js', 'serve', '--shards', '1', '--max-memory', '32mb', ...argv], {
      stdio: ['ignore', unwritable, unwritable],
    });
    closeSync(unwritable);
    onTestFinished(() => child.kill('SIGKILL'));
    const exited = once(child, 'exit');
    await eventually(async () => expect(await exchange({ path }, 'DEBUG KILL-SHARD 0\r\n')).toBe('+OK\r\n'));
    await eventually(async () => expect(await exchange({ path }, 'SET a kept\r\n')).toBe('+OK\r\n'));
    child.kill(signal);
    expect(await exited).toEqual([0, null]);
    await start(argv);
    expect(await exchange({ path }, 'GET a\r\n')).toBe('$4\r\nkept\r\n');
  },
);

test('SAVE, BGSAVE, LASTSAVE and DEBUG RELOAD work, and no client can choose their path', async () => {
  const folder = temporaryFolder();
  const server = await start(['--port', '0', '--snapshot-file', join(folder, 'dump.rdb'), '--enable-debug-command']);
  const file = join(folder, 'chosen.rdb');
  const settings = ['dbfilename', 'snapshotFile', 'snapshot-file'].map((name) => ['CONFIG', 'SET', name, file]);
  const saves = [['SAVE'], ['BGSAVE'], ['DEBUG', 'RELOAD']].map((words) => [...words, file]);
  for (const words of [['CONFIG', 'SET', 'dir', folder], ...settings, ...saves]) {
    expect(await exchange(server, encode(words)), words.join(' ')).toMatch(/^-ERR /);
  }
  expect(readdirSync(folder)).toEqual([]);
  const replies = await exchange(server, 'INCR n\r\nSAVE\r\nINCR n\r\nDEBUG RELOAD\r\nINCR n\r\nLASTSAVE\r\n');
  expect(replies).toMatch(/^:1\r\n\+OK\r\n:2\r\n\+OK\r\n:3\r\n:\d{10}\r\n$/);
  expect(readdirSync(folder)).toEqual(['dump.rdb']);
  expect(await exchange(server, 'BGSAVE\r\n')).toBe('+Background saving started\r\n');
  expect(await server.stop()).toBe(0);
});

test('a save that fails at the end is reported, and exits with 1', async () => {
  const folder = temporaryFolder();
  const server = await start(['--port', '0', '--snapshot-file', join(folder, 'dump.rdb')]);
  rmSync(folder, { recursive: true });
  expect(await server.stop()).toBe(1);
  expect(server.output()).toContain('ENOENT');
});

test('a shard that dies is reported, and its clients go on', async () => {
  const server = await start(['--port', '0', '--enable-debug-command']);
  const script = `MSET a 1 b 1 c 1\r\nDEBUG KILL-SHARD 0\r\nDEBUG KILL-SHARD 1\r\n${'INCR a\r\n'.repeat(600)}`;
  const replies = (await exchange(server, script)).trim().split('\r\n');
  expect(replies.length).toBe(603);
  const total = 1 + replies.filter((reply) => reply.startsWith(':')).length;
  expect(await exchange(server, 'GET a\r\n')).toContain(`\n${total}\r`);
  await eventually(() => expect(server.output()).toContain('shard 1 was restarted, and its keys were kept'));
});

test.each(['--port', '--http-port'])('a busy %s fails with 1, and leaves the snapshot alone', async (flag) => {
  const file = join(temporaryFolder(), 'dump.rdb');
  const { port } = await start(['--port', '0']);
  const second = start(['--port', '0', '--http-port', '0', flag, `${port}`, '--snapshot-file', file]);
  await expect(second).rejects.toMatchObject({ exitCode: 1, message: expect.stringContaining('already in use') });
  expect(existsSync(file)).toBe(false);
});

test('a socket in a missing folder is refused by its flag', async () => {
  await expect(start(['--socket', 'missing/cache.sock'])).rejects.toThrow('--socket must be in a folder that exists');
});

test.each(
  [
    [['--port', 'x'], "--port must be a whole number from 0 to 65535, not 'x'"],
    [['--prot', '0'], "Unknown option '--prot'"],
    [['--port', '0', '--max-memory', 'maxMemory'], /--max-memory must be .* but is 'maxMemory'/],
    [['--port', '0', '--max-memory', '1kb'], '--max-memory must give each shard'],
    [['--shards', 'two'], "--shards must be a whole number, in digits alone, not 'two'"],
    [['--port', '0', '--shards', '99'], '--shards must be a whole number from 1 to 64, but is 99'],
    [['--port', '0', '--max-bulk-bytes', '1gb'], /--max-bulk-bytes must be .* but is '1gb'/],
    [['--socket', 'cache.sock', '--port', '0'], '--socket cannot be given with --port or --host'],
    [['--socket', ''], '--socket must be a string'],
    [['--port', '0', '--snapshot-interval-ms', '5'], '--snapshot-interval-ms needs a --snapshot-file'],
    [['--port', '0', '--eviction', 'oldest'], 'oldest'],
    [['--port', '0', '--host', '0.0.0.0'], 'needs a password: set SHARDICT_PASSWORD'],
    [['--port', '0'], 'the password in SHARDICT_PASSWORD is empty', { SHARDICT_PASSWORD: '' }],
  ].map(([argv, message, env]) => ({ argv, message, env })),
)('$argv exits with 2', async ({ argv, message, env }) => {
  const starting = start(argv, env);
  await expect(starting).rejects.toThrow(message);
  await expect(starting).rejects.toMatchObject({ exitCode: 2 });
});

test('flags take sizes with units, and a policy in capitals', async () => {
  const server = await start(['--port', '0', '--max-bulk-bytes', '1 KiB', '--eviction', 'ALLKEYS-LRU']);
  expect(await exchange(server, 'CONFIG GET maxmemory-policy\r\n')).toContain('allkeys-lru');
  expect(await exchange(server, `*2\r\n$4\r\nECHO\r\n$1024\r\n${'x'.repeat(1024)}\r\n`)).toContain('$1024');
  expect(await exchange(server, '*2\r\n$4\r\nECHO\r\n$1025\r\n')).toMatch(/^-ERR/);
  expect(await exchange(server, 'SAVE\r\n')).toContain('--snapshot-file');
});

test('a snapshot with a list and another database is refused with a command that helps', async () => {
  const [file, copy] = ['maxMemory.rdb', 'copy.rdb'].map((name) => join(temporaryFolder(), name));
  const [key, list] = [rdbString('k'), rdbString('list')];
  writeFileSync(file, rdbFile(9, 0, key, key, 1, list, 1, key, 0xfe, 2, 0, list, key));
  const { message } = await start(['--port', '0', '--snapshot-file', file]).catch((error) => error);
  expect(message).toContain(`cannot load ${file}`);
  expect(message).not.toContain('skipUnsupported');
  const advice = /shardict (migrate .*)/.exec(message)[1].split(' ');
  const words = advice.map((word) => ({ FILE: file, COPY: copy })[word] ?? word);
  expect(spawnSync(process.execPath, ['dist/cli.js', ...words]).status).toBe(0);
  const server = await start(['--port', '0', '--snapshot-file', copy]);
  expect(await exchange(server, 'KEYS *\r\n')).toBe('*1\r\n$1\r\nk\r\n');
});

test('a snapshot that is too large names the flag to raise', async () => {
  const file = join(temporaryFolder(), 'dump.rdb');
  const records = Array.from({ length: 200 }, (_, i) => [0, rdbString(`k${i}`), rdbString('v'.repeat(1000))]);
  writeFileSync(file, rdbFile(9, records));
  await expect(start(['--port', '0', '--max-memory', '64kb', '--snapshot-file', file])).rejects.toThrow(
    'raise --max-memory',
  );
});

test('the manual has every flag of --help', () => {
  const { stdout } = spawnSync(process.execPath, ['dist/cli.js', 'serve', '--help'], { encoding: 'utf8' });
  const flags = stdout.match(/(?<=^ {2})--[a-z-]+/gm);
  const manual = readFileSync('docs/operations.md', 'utf8');
  expect(flags.length).toBeGreaterThan(20);
  expect(flags.filter((flag) => !manual.includes(`\`${flag}`))).toEqual([]);
});
