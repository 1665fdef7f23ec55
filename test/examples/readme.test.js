import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { useFolder } from '../remote/share/support.js';

const blocks = (page) => [...readFileSync(page, 'utf8').matchAll(/^```js\n(.*?)^```/gms)].map(([, code]) => code);
const examples = blocks('README.md');
/** A statement with a comment after it, which gives its value. */
const CLAIM = /^( *)(.+); \/\/ (.+)$/gm;

test('the README has examples, and each says what it gives', () => {
  expect(examples.length).toBeGreaterThan(0);
  for (const code of examples) expect(code).toMatch(new RegExp(CLAIM));
});

test.each(examples.map((code, index) => [index + 1, code]))(
  'example %i of the README gives what its comments say, and ends by itself',
  async (_, code) => {
    useFolder();
    // Inside the package, where its own name resolves.
    const folder = resolve(mkdtempSync('build/readme-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const checked = code.replace(CLAIM, '$1assert.deepStrictEqual($2, $3); console.log("holds");');
    writeFileSync(join(folder, 'example.js'), `import assert from 'node:assert';\n${checked}`);
    const output = await promisify(execFile)(process.execPath, ['example.js'], { cwd: folder, timeout: 50_000 });
    expect(output).toEqual({ stdout: 'holds\n'.repeat(code.match(CLAIM).length), stderr: '' });
  },
);

test('every link in the manual leads to a file, and to a heading in it', () => {
  const pages = ['README.md', ...readdirSync('docs').flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : []))];
  const anchors = (page) =>
    [...readFileSync(page, 'utf8').matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) => {
    const prose = readFileSync(page, 'utf8').replace(/^```.*?^```|`[^`\n]*`/gms, '');
    const found = (pattern) => [...prose.matchAll(pattern)].map(([, text]) => text);
    const leadsSomewhere = (link) => {
      const [path, anchor] = link.split('#');
      const target = path ? join(dirname(page), path) : page;
      return link.startsWith('https:') || (existsSync(target) && (!anchor || anchors(target).includes(anchor)));
    };
    const links = [...found(/\]\(([^)]+)\)/g), ...found(/^\[[^\]]+\]: (\S+)/gm)];
    const defined = found(/^\[([^\]]+)\]: /gm);
    const undefinedNames = found(/\[([a-z][\w-]*)\](?![(:[])/g).filter((name) => !defined.includes(name));
    return [...links.filter((link) => !leadsSomewhere(link)), ...undefinedNames].map((link) => `${page}: ${link}`);
  });
  expect(broken).toEqual([]);
});
