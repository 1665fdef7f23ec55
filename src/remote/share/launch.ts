// Starts a host that belongs to nobody: not to this process's tree, group, terminal, folder or environment.
import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, fstatSync, ftruncateSync, openSync } from 'node:fs';
import { parse } from 'node:path';
import type { Duplex } from 'node:stream';
import { HOST_CODE, SHARD_CODE, SUPERVISOR_CODE } from '#worker-code';
import { jsonLines, type Verdict } from '../host/desk.js';
import type { Orders } from '../host/host.js';

/**
 * pm2 ends an application by walking its tree of children, detached or not. So this go-between starts the host and
 * exits. The host reads its program from our descriptor 4, logs to 1 and 2, and reports on 3.
 */
const GO_BETWEEN = `require('node:child_process')
  .spawn(process.execPath, ['-', 'shardict-host'], { detached: true, windowsHide: true, stdio: [4, 1, 2, 3] })
  .unref()`;
/** What Node itself may need to start. The application's secrets and NODE_OPTIONS stay behind. */
const KEPT_VARIABLES = /^(PATH|LD_LIBRARY_PATH|DYLD_LIBRARY_PATH|SystemRoot|TZ)$/i;
const MARK = 'SHARDICT_HOST';
const MAX_LOG_BYTES = 2 ** 20;

function environment(): NodeJS.ProcessEnv {
  const kept = Object.entries(process.env).filter(([name]) => KEPT_VARIABLES.test(name));
  return { ...Object.fromEntries(kept), ELECTRON_RUN_AS_NODE: '1', [MARK]: '1' };
}

/** A program that has Node built in would run itself again, and that copy would start the next. */
function checkExecutable(): void {
  if (process.env[MARK] || process.getBuiltinModule('node:sea').isSea()) {
    throw new Error(`${process.execPath} is not a plain Node, which the host needs`);
  }
}

function startGoBetween({ address }: Orders): ChildProcess {
  const log = openSync(address.log, 'a', 0o600);
  try {
    if (fstatSync(log).size > MAX_LOG_BYTES) ftruncateSync(log);
    return spawn(process.execPath, ['-e', GO_BETWEEN], {
      cwd: parse(address.folder).root,
      env: environment(),
      detached: true,
      windowsHide: true,
      // Not descriptor 0 for the program: Node destroys that pipe when the go-between exits.
      stdio: ['ignore', log, log, 'pipe', 'pipe'],
    });
  } finally {
    closeSync(log);
  }
}

/** Resolves once this host serves, or has found another in its place. Rejects with the reason why it cannot. */
export async function launchHost(orders: Orders): Promise<void> {
  checkExecutable();
  const child = startGoBetween(orders);
  await new Promise((resolve, reject) => child.on('spawn', resolve).on('error', reject));
  const [reports, program] = child.stdio.slice(3) as Duplex[];
  const given = JSON.stringify({ orders, SHARD_CODE, SUPERVISOR_CODE });
  program.on('error', () => {}).end(`globalThis.shardictHost = ${given};\n${HOST_CODE}`);
  const verdict = await jsonLines(reports)<Verdict>();
  reports.destroy();
  program.destroy();
  if (!verdict) throw new Error(`the host ended as it started; its log is ${orders.address.log}`);
  if (verdict.failure) throw Object.assign(new Error(), verdict.failure);
}
