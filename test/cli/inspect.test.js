import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { littleEndian, rdbFile, rdbString, scratchFiles } from '../snapshot/files.js';

const scratch = scratchFiles();
const inspect = (...argv) => spawnSync(process.execPath, ['dist/cli.js', 'inspect', ...argv], { encoding: 'utf8' });

const soon = Date.now() + 1_800_000;
const dump = scratch(
  rdbFile(
    12,
    [0xfc, littleEndian(1000, 8), 0, rdbString('gone'), rdbString('v')],
    [0, rdbString('\x1b[2J\n\xff'), rdbString('x'.repeat(2000))],
    [24, rdbString('user'), littleEndian(soon, 8), 2],
    [1, rdbString('token'), rdbString('secret'), 0, rdbString('name'), rdbString('Ada')],
    [0xfe, 3, 2, rdbString('set'), 1, rdbString('a')],
  ),
);

test('--json counts keys by database, type, encoding and TTL, and lists the largest', () => {
  expect(JSON.parse(inspect(dump, '--json', '--top', '2').stdout)).toMatchObject({
    version: 12,
    checksum: 'absent',
    keys: 4,
    fields: 2,
    databases: { 0: 3, 3: 1 },
    types: { string: { keys: 2, bytes: 2011 }, hash: { keys: 1, encodings: { 'plain+ttl': 1 } }, set: { keys: 1 } },
    ttls: { keys: { none: 3, expired: 1 }, fields: { none: 1, withinHour: 1 } },
    largest: [
      { keyBase64: 'G1sySgr/', bytes: 2006 },
      { key: 'user', type: 'hash', bytes: 22, fields: 2 },
    ],
  });
});

test("the table shows a key's control characters and raw bytes as escapes", () => {
  const { stdout } = inspect(dump);
  expect(stdout).toMatch(/^string +2 string +2 +1.96 KiB$/m);
  expect(stdout).toMatch(/^\\x1b\[2J\\x0a\\xff +string .* 1.96 KiB$/m);
});

test('a bad file exits with 1 and its cause, and a bad command line with 2', () => {
  expect(inspect(scratch(rdbFile(14, 99)))).toMatchObject({ status: 1, stderr: expect.stringContaining('too new') });
  expect(inspect(scratch())).toMatchObject({ status: 1, stderr: expect.stringContaining('no such file') });
  expect(inspect().status).toBe(2);
});

test('no name drives the terminal or reorders a line, as text, as JSON or in an error', () => {
  const name = 'a\x9b\x7f\u202e\u2066\u2028z';
  const key = rdbString(Buffer.from(name));
  const path = scratch(rdbFile(9, 0, key, key));
  const json = inspect(path, '--json').stdout;
  expect(JSON.parse(json).largest[0].key).toBe(name);
  expect(json).toMatch(/^[\n -~]*$/);
  const escaped = String.raw`a\x9b\x7f\u202e\u2066\u2028z`;
  expect(inspect(path).stdout).toContain(escaped);
  expect(inspect(scratch(rdbFile(14, 99, key))).stderr).toContain(escaped);
});
