import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readPassword } from '../../src/cli/password.js';
import { temporaryFolder } from '../server/wire.js';

function read(contents) {
  const file = join(temporaryFolder(), 'password');
  writeFileSync(file, contents);
  return readPassword(file);
}

test.for([
  ['no final newline', 'sécret word'],
  ["Windows' line ends", 'sécret word\r\n'],
  ['blank lines around it', '\nsécret word\n\n  \n'],
  ['a byte-order mark', '\ufeffsécret word\n'],
  ['UTF-16, as PowerShell writes it', Buffer.from('\ufeffsécret word\r\n', 'utf16le')],
  ['big-endian UTF-16', Buffer.from('\ufeffsécret word\n', 'utf16le').swap16()],
])('a password file may have %s', ([, contents]) => {
  expect(read(contents)).toBe('sécret word');
});

test.for([
  ['a legacy code page', Buffer.from('sécret\n', 'latin1'), /save it as UTF-8$/],
  ['UTF-16 with no mark', Buffer.from('secret\n', 'utf16le'), /save it as UTF-8$/],
  ['two lines', '# the cache\nsecret\n', /must be on one line/],
  ['a space at the end', 'secret \r\n', /ends with white space/],
  ['only white space', ' \n', /is empty$/],
])('a password file with %s is refused', ([, contents, message]) => {
  expect(() => read(contents)).toThrow(message);
});

test('a password file that cannot be read is named with its flag', () => {
  const folder = temporaryFolder();
  expect(() => readPassword(folder)).toThrow(`cannot read ${folder} as --password-file: EISDIR`);
});
