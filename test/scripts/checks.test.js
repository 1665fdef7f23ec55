import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';

/** Runs a script on a new folder that holds `files`. */
function runOn(script, files, ...flags) {
  const folder = mkdtempSync(join(tmpdir(), 'shardict-check-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return spawnSync(process.execPath, [`scripts/${script}.mjs`, ...flags, folder], { encoding: 'utf8' });
}

describe('the check of layers', () => {
  test('allows lower layers, the same layer and other packages', () => {
    const text = "import '../../memory/arena.js';\nimport { a } from '../a.js';\nimport fs from 'node:fs';";
    const files = { 'dict/deep/b.ts': text, 'index.ts': "export { c } from './cli/c.js';" };
    expect(runOn('check-layers', files)).toMatchObject({ status: 0, stderr: '' });
  });

  test.each([
    "import { a } from '../store/a.js';",
    "import type { A } from '../hash/a.js';",
    "export { a } from '../hash/a.js';",
    "await import('../cli/a.js');",
    "import '../index.js';",
    "import { a } from 'shardict';",
    "import { a } from '#report';",
  ])('refuses %s in dict', (line) => {
    const { status, stderr } = runOn('check-layers', { 'dict/b.ts': `\n${line}` });
    expect(stderr).toMatch(/^dict.b\.ts:2: dict may not import/);
    expect(status).toBe(1);
  });

  const circle = (line) => ({
    'dict/a.ts': "import { b } from './b.js';",
    'dict/b.ts': "import type { D } from './d.js';\nexport type E = D;\nimport { c } from './c.js';",
    'dict/c.ts': line,
    'dict/d.ts': '',
  });
  const refusal = {
    status: 1,
    stderr: `a circle of imports: ${[...'abca'].map((name) => join('dict', `${name}.ts`)).join(' -> ')}\n`,
  };

  test.each([
    "import { a } from './a.js';",
    "import {\n  type A,\n  a,\n} from './a.js';",
    "import { type A } from './a.js';",
    "import './a.js';",
    "export * from './a.js';",
    "await import('./a.js');",
  ])('refuses a circle that %j closes', (line) => {
    expect(runOn('check-layers', circle(line))).toMatchObject(refusal);
  });

  test.each([
    "import type { A } from './a.js';",
    "import type {\n  A,\n} from './a.js';",
    "import type * as a from './a.js';",
    "export type { A } from './a.js';",
  ])('refuses a circle that %j closes only with --types', (line) => {
    expect(runOn('check-layers', circle(line)).status).toBe(0);
    expect(runOn('check-layers', circle(line), '--types')).toMatchObject(refusal);
  });

  test('takes two ways to one file for no circle', () => {
    expect(runOn('check-layers', circle("import './d.js';"), '--types').status).toBe(0);
  });

  test('refuses a folder that it does not know, and an empty tree', () => {
    expect(runOn('check-layers', { 'misc/a.ts': '' })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("'misc' has no place"),
    });
    expect(runOn('check-layers', {}).status).toBe(1);
  });
});

describe("the tally of CI's steps", () => {
  const report = (numPassedTests, numFailedTests, numTotalTests) =>
    JSON.stringify({ numPassedTests, numFailedTests, numTotalTests });

  test.each([
    ['6 passed, 0 failed, 2 skipped', 0, { 'lint.status': '0', 'a.status': '0', 'a.json': report(5, 0, 7) }],
    ['5 passed, 3 failed', 1, { 'lint.status': '1', 'a.status': '1', 'a.json': report(5, 2, 7) }],
    ['7 passed, 1 failed', 1, { 'crashed.status': '1', 'crashed.json': report(7, 0, 7) }],
    ['0 passed, 0 failed', 1, {}],
  ])('ends with "%s" and exits with %i', (line, status, files) => {
    const result = runOn('tally', files);
    expect(result.stdout.trimEnd().split('\n').at(-1)).toBe(line);
    expect(result.status).toBe(status);
  });
});
