import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadMutants, mutatedFiles, parseCheck, SOAK } from '../../load/mutants/mutant.ts';

const mutants = await loadMutants();

test('every mutant still fits the source, and names checks that exist', () => {
  for (const mutant of mutants) {
    expect.soft(() => mutatedFiles('.', mutant), mutant.name).not.toThrow();
    for (const { file, words } of mutant.checks.map(parseCheck).filter((check) => check.file !== SOAK)) {
      expect.soft(readFileSync(file, 'utf8').includes(words), `${mutant.name}: "${words}" in ${file}`).toBe(true);
    }
  }
});

test('no two mutants share a name', () => {
  const names = mutants.map(({ name }) => name);
  expect(names).toEqual([...new Set(names)]);
});

test('a mutant whose text is gone, or stands twice, is refused', () => {
  const plant = (find) => () => mutatedFiles('.', { name: 'stale', file: 'package.json', find, replace: '' });
  expect(plant('no such text')).toThrow('0 times');
  expect(plant('"types"')).toThrow('times, not once');
});

test('the program refuses a name that it does not know', () => {
  const run = spawnSync(process.execPath, ['build/load/mutants/main.js', 'nothing'], { encoding: 'utf8' });
  expect(run).toMatchObject({ status: 2, stderr: expect.stringContaining('no mutant or topic is called "nothing"') });
});
