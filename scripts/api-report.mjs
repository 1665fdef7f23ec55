// Compares the public API with the reports in api/, or with --update rewrites them.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { extractTypes } from './types.mjs';

const COMMITTED = 'api';
const CURRENT = 'build/api';

const { update } = parseArgs({ options: { update: { type: 'boolean' } } }).values;

rmSync(CURRENT, { recursive: true, force: true });
mkdirSync(CURRENT, { recursive: true });
extractTypes((name) => ({
  apiReport: {
    enabled: true,
    reportFileName: name,
    reportFolder: resolve(CURRENT),
    reportTempFolder: resolve('build/types'),
    // A type that is not exported by name is still part of the signatures that use it.
    includeForgottenExports: true,
  },
}));

if (update) {
  rmSync(COMMITTED, { recursive: true, force: true });
  cpSync(CURRENT, COMMITTED, { recursive: true });
} else {
  const { status, error } = spawnSync('git', ['--no-pager', 'diff', '--no-index', COMMITTED, CURRENT], {
    stdio: 'inherit',
  });
  if (error) throw error;
  if (status !== 0) {
    console.error(`The public API differs from ${COMMITTED}/. If that is meant, run \`npm run api:update\`.`);
    process.exitCode = 1;
  }
}
