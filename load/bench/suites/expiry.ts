// A million fields that share one deadline.
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Context, Figures, Row } from '../harness/row.js';
import { openStore } from '../support/contenders.js';
import { consume, repeat } from '../support/measure.js';

const FIELDS = 1_000_000;
const GIVE_UP_MS = 10_000;

async function expireTogether(context: Context, hashes: number): Promise<Figures> {
  const store = await openStore(context, { maxMemory: '1gb' });
  const fieldsPerCall = Math.min(FIELDS / hashes, 100);
  const calls = FIELDS / fieldsPerCall;
  const keyOf = (call: number): string => `hash:${call % hashes}`;
  const fieldsOf = (call: number): string[] =>
    Array.from({ length: fieldsPerCall }, (_, index) => `field:${call * fieldsPerCall + index}`);

  const loadStartMs = Date.now();
  await repeat(calls, (call) =>
    store.call('HSET', keyOf(call), ...fieldsOf(call).flatMap((field) => [field, 'value'])),
  );
  const deadlineMs = Date.now() + 2 * (Date.now() - loadStartMs) + 500;
  await repeat(calls, (call) =>
    store.call('HPEXPIREAT', keyOf(call), deadlineMs, 'FIELDS', fieldsPerCall, ...fieldsOf(call)),
  );
  for (let index = 0; index < 5000; index++) store.sync.set(`probe:${index % 16}`, index);
  if (Date.now() >= deadlineMs) throw new Error('the deadline came before every field had it');
  const loadedBytes = store.stats().usedBytes;
  // A hash can be counted as expired at once and freed later, so the bytes must come back too: all but a hundredth.
  function reclaimedShare(): number {
    const { expiredFields, usedBytes } = store.stats();
    return Math.min(expiredFields / FIELDS, (1 - usedBytes / loadedBytes) / 0.99);
  }
  await sleep(Math.max(0, deadlineMs - Date.now() - 20));

  // The probes are writes, which only an owner can answer, and they touch none of the hashes.
  let slowestMs = 0;
  for (let index = 0; reclaimedShare() < 1 && Date.now() < deadlineMs + GIVE_UP_MS; index++) {
    const startMs = performance.now();
    consume(store.sync.set(`probe:${index % 16}`, index));
    slowestMs = Math.max(slowestMs, performance.now() - startMs);
    await sleep(1);
  }
  return {
    'reclaimed %': 100 * reclaimedShare(),
    'after ms': Date.now() - deadlineMs,
    'slowest command ms': slowestMs,
  };
}

function row(id: string, shape: string, hashes: number): Row {
  const work = `1M fields expire at once, in ${shape}`;
  return {
    id,
    title: work,
    runs: 3,
    contenders: { shardict: (context) => expireTogether(context, hashes) },
    targets: [
      { work, figure: 'reclaimed %', atLeast: 100 },
      { work, figure: 'after ms' },
      { work, figure: 'slowest command ms' },
    ],
  };
}

export const rows: Row[] = [row('expire-one-hash', 'one hash', 1), row('expire-many-hashes', '100k hashes', 100_000)];
