// Adds up a CI run. Its folder has NAME.status, an exit code, for each step, and NAME.json for those that ran vitest.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';

const folder = process.argv[2];

/** A step counts as its tests, or as one check if it has none. One that fails always counts at least one failure. */
function countsOf(step) {
  const succeeded = readFileSync(join(folder, `${step}.status`), 'utf8').trim() === '0';
  const report = join(folder, `${step}.json`);
  if (!existsSync(report)) return { passed: succeeded ? 1 : 0, failed: succeeded ? 0 : 1, skipped: 0 };
  const { numTotalTests, numPassedTests: passed, numFailedTests: failed } = JSON.parse(readFileSync(report, 'utf8'));
  return { passed, failed: Math.max(failed, succeeded ? 0 : 1), skipped: numTotalTests - passed - failed };
}

const total = { passed: 0, failed: 0, skipped: 0 };
for (const name of readdirSync(folder).filter((file) => file.endsWith('.status'))) {
  const step = basename(name, '.status');
  const counts = countsOf(step);
  console.log(`${counts.failed > 0 ? 'FAIL' : 'ok  '}  ${step}`);
  for (const kind of Object.keys(total)) total[kind] += counts[kind];
}
console.log(`${total.passed} passed, ${total.failed} failed${total.skipped > 0 ? `, ${total.skipped} skipped` : ''}`);
process.exitCode = total.failed > 0 || total.passed === 0 ? 1 : 0;
