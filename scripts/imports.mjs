// Reads the imports of TypeScript files, and finds circles among them.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

/**
 * Finds static, dynamic, bare and type-only imports, and re-exports. `import { type A }` is not type-only: the
 * compiler keeps the statement, so it still loads the file.
 */
const IMPORT =
  /\b(?:((?:import|export)\s+type\s+(?:\{[^}]*\}|\*(?:\s+as\s+\w+)?|\w+)\s*from)|from|import)\s*\(?\s*(['"])([^'"\n]+)\2/g;

export function importsIn(path) {
  const text = readFileSync(path, 'utf8');
  return [...text.matchAll(IMPORT)].map(({ 1: typeOnly, 3: specifier, index }) => ({
    specifier,
    typeOnly: typeOnly !== undefined,
    line: text.slice(0, index).split('\n').length,
  }));
}

/** Lists of paths that end where they start. Without the last import of each, the folder would have no circle. */
export function circlesIn(folder, withTypes) {
  const names = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.ts'));
  const unvisited = new Set(names.sort().map((name) => join(folder, name)));
  const circles = [];
  const visit = (path, trail) => {
    if (trail.includes(path)) circles.push([...trail.slice(trail.indexOf(path)), path]);
    if (!unvisited.delete(path)) return;
    const targets = importsIn(path)
      .filter(({ specifier, typeOnly }) => specifier.startsWith('.') && (withTypes || !typeOnly))
      .map(({ specifier }) => resolve(dirname(path), specifier.replace(/\.js$/, '.ts')));
    for (const target of new Set(targets)) visit(target, [...trail, path]);
  };
  for (const path of unvisited) visit(path, []);
  return circles;
}
