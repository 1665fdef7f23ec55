import { closeSync, writeSync } from 'node:fs';
import { type Orders, runHost } from '../src/remote/host/host.js';

const REPORTS_FD = 3;

const { orders } = (globalThis as unknown as { shardictHost: { orders: Orders } }).shardictHost;

void runHost(orders, (verdict) => {
  try {
    writeSync(REPORTS_FD, `${JSON.stringify(verdict)}\n`);
    closeSync(REPORTS_FD);
  } catch {
    // The process that started the host has died, which is no reason to stop.
  }
}).then((code) => process.exit(code));
