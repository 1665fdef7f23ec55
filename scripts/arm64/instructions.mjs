// Checks the arm64 code behind docs/architecture.md's argument, in two steps. Optimized functions must still call
// Atomics, in the source's order; and each of those builtins must be the acquiring or releasing instruction.
import { execFileSync } from 'node:child_process';
import { buildSync } from 'esbuild';

const FENCE = 'store load';
/** How the calls of each function begin. A loop may stand in the code twice. */
const CALLS = {
  fence: FENCE,
  lock: `store ${FENCE}`,
  unlockAll: 'store',
  include: 'load',
  unchanged: `${FENCE} load`,
  preserve: `store ${FENCE}`,
  tryTake: 'compareExchange',
  take: 'load compareExchange',
  release: 'compareExchange store notify',
};
/** Each builtin has a case for each type of array. These are for the two 32-bit types, and nothing weaker may be there. */
const INSTRUCTIONS = {
  AtomicsLoad: /^(ldar ?)+$/,
  AtomicsStore: /^(stlr ?)+$/,
  AtomicsCompareExchange: /^((ldaxr stlxr|casal) ?)+$/,
  AtomicsAdd: /^((ldaxr stlxr|ldaddal) ?)+$/,
};
const ATOMIC_ON_A_WORD = / (ldar|ldapr|stlr|lda?xr|stl?xr|casa?l?|ldadda?l?) (?:w\d+, )+\[/g;

const run = (flags, input) =>
  execFileSync(process.env.ARM64_NODE, flags, { input, encoding: 'utf8', maxBuffer: 2 ** 28 });

/** The instructions that V8 printed under a name, without the tables that follow them. */
function codeOf(listing, name) {
  const section = listing.split(/^name = /m).find((text) => text.startsWith(`${name}\n`));
  return section?.split(/^(?:Source positions|Safepoints|RelocInfo)/m)[0] ?? '';
}

const found = (code, pattern) => Array.from(code.matchAll(pattern), (match) => match[1]).join(' ');

function report(name, seen, isRight) {
  console.log(`${isRight ? 'ok   ' : 'WRONG'} ${name}: ${seen || 'nothing'}`);
  if (!isRight) process.exitCode = 1;
}

const bundle = { entryPoints: ['scripts/arm64/probe.js'], bundle: true, minifySyntax: true, write: false };
const flags = [
  '--allow-natives-syntax',
  '--print-opt-code',
  '--print-builtin-code',
  '--print-builtin-code-filter=Atomics*',
];
const listing = run([...flags, '-'], buildSync(bundle).outputFiles[0].text);
console.log(run(['-p', "['Node', process.version, process.arch, 'V8', process.versions.v8].join(' ')"]).trim());

for (const [name, expected] of Object.entries(CALLS)) {
  const calls = found(codeOf(listing, name), /<JSFunction (store|load|compareExchange|notify) /g);
  report(name, calls, `${calls} `.startsWith(`${expected} `));
}
for (const [name, expected] of Object.entries(INSTRUCTIONS)) {
  const instructions = found(codeOf(listing, name), ATOMIC_ON_A_WORD);
  report(name, instructions, expected.test(instructions));
}
