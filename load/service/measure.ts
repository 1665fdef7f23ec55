import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startRedis } from '../support/redis.js';
import type { BackendName } from './backends/index.js';
import { ANSWER_TIMEOUT_SECONDS, type Driven, drive } from './drive.js';
import type { Options } from './options.js';
import { SCENARIOS, type ScenarioName } from './scenarios.js';
import type { Order, ServiceSettings } from './server.js';

export interface Result extends Omit<Driven, 'viewsAcknowledged'> {
  scenario: ScenarioName;
  backend: BackendName;
}

const KEYS_PER_USER = 3;
const MOST_SIGN_INS_PER_SECOND = 50_000;

/** The child's next message. Rejects if it ends first, or takes too long. */
function answerOf(child: ChildProcess): Promise<number> {
  return new Promise((resolve, reject) => {
    const settle = (answer: number | Error) => {
      clearTimeout(timer);
      child.off('message', settle).off('exit', ended);
      if (answer instanceof Error) reject(answer);
      else resolve(answer);
    };
    const ended = () => settle(new Error(`The service ended (${child.signalCode ?? `exit code ${child.exitCode}`})`));
    const timer = setTimeout(
      () => settle(new Error('The service did not answer in time')),
      ANSWER_TIMEOUT_SECONDS * 1000,
    );
    child.on('message', settle).on('exit', ended);
    if (child.exitCode !== null || child.signalCode !== null) ended();
  });
}

/** Runs one scenario on a new service in a process of its own, with a new Redis if it needs one. */
export async function measure(scenarioName: ScenarioName, backend: BackendName, options: Options): Promise<Result> {
  const { users, connections, databaseMs, seconds, warmupSeconds } = options;
  const scenario = SCENARIOS[scenarioName];
  const newKeys = scenario.mix.signIn ? Math.ceil((warmupSeconds + seconds) * MOST_SIGN_INS_PER_SECOND) : 0;
  const redis = backend === 'ioredis' ? await startRedis() : undefined;
  const folder = mkdtempSync(join(tmpdir(), 'shardict-load-'));
  const capacity = users * KEYS_PER_USER + newKeys;
  const { processes } = scenario;
  const settings: ServiceSettings = { backend, users, capacity, databaseMs, folder, processes, redisPort: redis?.port };
  const env = { ...process.env, SHARDICT_DIR: folder };
  const child = fork(new URL('./server.js', import.meta.url), [JSON.stringify(settings)], { env });
  const ask = (order: Order) => {
    // If the child is gone, answerOf() says how it ended, which tells more than a failure to send.
    child.send(order, () => {});
    return answerOf(child);
  };
  const removeFolder = () => rmSync(folder, { recursive: true, force: true });
  process.on('exit', removeFolder);

  try {
    await answerOf(child);
    const port = await ask('start');
    const snapshot = () => ask('snapshot');
    const settings = { port, scenario, users, connections, warmupSeconds, seconds, snapshot };
    const { viewsAcknowledged, ...driven } = await drive(settings);
    // Each connection may have had one more view counted, whose answer it did not wait for.
    const views = await ask('finish');
    if (views < viewsAcknowledged || views > viewsAcknowledged + connections) {
      driven.errors++;
      driven.firstError ??= `${viewsAcknowledged} views were acknowledged, but the counters hold ${views}`;
    }
    return { scenario: scenarioName, backend, ...driven };
  } finally {
    if (child.kill('SIGKILL')) await once(child, 'exit');
    await redis?.stop();
    process.off('exit', removeFolder);
    removeFolder();
  }
}
