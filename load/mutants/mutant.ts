import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Edit {
  /** From the project's root. */
  readonly file: string;
  /** Text that stands exactly once in the file. */
  readonly find: string;
  readonly replace: string;
}

/** A fault that some check must notice. Each file of `faults/` exports a list of them as its default. */
export interface Mutant extends Edit {
  readonly name: string;
  /** For a fault that takes more than one edit. */
  readonly also?: readonly Edit[];
  /** Tried in order. Each is `soak` or a test file. After a colon may come a trial, or some words of a test's name. */
  readonly checks: readonly string[];
}

export const SOAK = 'soak';

export function parseCheck(check: string): { file: string; words: string } {
  const [file, ...words] = check.split(': ');
  return { file, words: words.join(': ') };
}

/** Every mutant, with the name of its file as its `topic`. */
export async function loadMutants(): Promise<(Mutant & { topic: string })[]> {
  const mutants = [];
  for (const file of readdirSync(new URL('faults', import.meta.url)).sort()) {
    const list: Mutant[] = (await import(new URL(`faults/${file}`, import.meta.url).href)).default;
    mutants.push(...list.map((mutant) => ({ ...mutant, topic: file.replace(/\.\w+$/, '') })));
  }
  return mutants;
}

/** The text of each file that a mutant changes, with the fault in it. Throws if the mutant no longer fits. */
export function mutatedFiles(root: string, mutant: Mutant): Map<string, string> {
  const files = new Map<string, string>();
  for (const { file, find, replace } of [mutant, ...(mutant.also ?? [])]) {
    const pieces = (files.get(file) ?? readFileSync(join(root, file), 'utf8')).split(find);
    if (pieces.length !== 2) {
      throw new Error(`${mutant.name}: ${file} has ${JSON.stringify(find)} ${pieces.length - 1} times, not once`);
    }
    files.set(file, pieces.join(replace));
  }
  return files;
}
