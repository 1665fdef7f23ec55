// Named offsets and flags are read on every hot path, and a bundle turns each into a variable that V8 must load.
// esbuild writes a constant's value in its place only if its file imports nothing, so this plugin gives them such a file.
import { readFileSync } from 'node:fs';

const DECLARATION = /^(export )?const ([A-Z][A-Z_\d]*) = ([\w\s.+\-*/<>|&~()]+?)(?: as \w+)?;$/gm;
const NAME = /\b[A-Za-z_]\w*/g;

/** Takes the numbers that depend on no other file out of a module. What is left imports them from `from`. */
export function splitConstants(source, from) {
  const values = new Map();
  const rest = source.replace(DECLARATION, (line, exported, name, expression) => {
    if (!(expression.match(NAME) ?? []).every((used) => values.has(used))) return line;
    const value = Function(`return ${expression.replace(NAME, (used) => `(${values.get(used)})`)}`)();
    // What does not survive being printed stays: a bigint, or a negative zero.
    if (!Object.is(Number(String(value)), value)) return line;
    values.set(name, value);
    return `import { ${name} } from '${from}';${exported ? ` export { ${name} };` : ''}`;
  });
  return { rest, constants: [...values].map(([name, value]) => `export const ${name} = ${value};\n`).join('') };
}

export const inlineConstants = {
  name: 'inline-constants',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^#constants$/ }, ({ importer }) => ({ path: importer, suffix: '?constants' }));
    onLoad({ filter: /\.ts$/, namespace: 'file' }, ({ path, suffix }) => {
      const { rest, constants } = splitConstants(readFileSync(path, 'utf8'), '#constants');
      return { contents: suffix ? constants : rest, loader: 'ts' };
    });
  },
};
