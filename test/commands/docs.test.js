import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { COMMANDS } from '../../src/commands/table.js';

test('the tables of docs/commands.md are those of the command table', () => {
  const { status, stderr } = spawnSync(process.execPath, ['scripts/command-docs.mjs', '--check'], { encoding: 'utf8' });
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
});

test("each command's syntax shows as many required arguments as its arity asks for", () => {
  for (const { name, syntax, arity, nameWords } of COMMANDS.filter(({ internal }) => !internal)) {
    const required = syntax.replace(/\[.*\]|\.\.\.| \| \S+/g, '').match(/\S+/g) ?? [];
    expect(nameWords + required.length, name).toBe(Math.abs(arity));
  }
});
