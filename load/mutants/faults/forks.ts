// Faults in copy-on-write, which let a frozen view change.
import type { Mutant } from '../mutant.js';

const PAGES = 'test/memory/pages.test.js';

export default [
  {
    name: 'no-barrier-in-copy-padded-in',
    file: 'src/memory/arena.ts',
    find: 'from: Region, start: number, length: number): void {\n    if (this.limit !== 0) this.barrier(address, length);',
    replace: 'from: Region, start: number, length: number): void {',
    checks: [PAGES],
  },
  {
    name: 'no-barrier-in-move',
    file: 'src/memory/arena.ts',
    find: 'if (this.limit !== 0) this.barrier(to, length);',
    replace: '',
    checks: [PAGES],
  },
  {
    name: 'barrier-on-first-page-only',
    file: 'src/memory/arena.ts',
    find: 'const last = (address + length - 1) >> PAGE_SHIFT;',
    replace: 'const last = address >> PAGE_SHIFT;',
    checks: [PAGES],
  },
] satisfies Mutant[];
