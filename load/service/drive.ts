import { setTimeout as sleep } from 'node:timers/promises';
import autocannon from 'autocannon';
import { type Exchange, type Scenario, script } from './scenarios.js';
import { type Figures, Tally } from './tally.js';

export interface Drive {
  port: number;
  scenario: Scenario;
  users: number;
  connections: number;
  warmupSeconds: number;
  seconds: number;
  snapshot(): Promise<unknown>;
}

export interface Driven extends Figures {
  /** Failed connections, timeouts and wrong answers, those of the warm-up included. */
  errors: number;
  firstError?: string;
  /** The share of the time that autocannon's thread was busy. Near 1, it may be what limits the rate. */
  generatorBusy: number;
  viewsAcknowledged: number;
  timeline: (Figures & { atSeconds: number })[];
  /** In a scenario with snapshots, the figures above are those of the time while they ran. */
  snapshots?: { count: number; meanMs: number; without: Figures };
}

/** Requests are encoded beforehand, or autocannon would spend more time on each than the service does. */
const SCRIPTED_REQUESTS = 50_000;
/** How long the service may take over an order, such as a snapshot. */
export const ANSWER_TIMEOUT_SECONDS = 120;
const SLICES = 20;
const TIMEOUT_SECONDS = 10;

/** Sends a scenario's requests to a loopback port, and checks every answer. */
export async function drive(settings: Drive): Promise<Driven> {
  const { port, scenario, users, connections, warmupSeconds, seconds } = settings;
  const outcome = { errors: 0, firstError: undefined as string | undefined, viewsAcknowledged: 0 };
  const fail = (reason: string) => {
    outcome.errors++;
    outcome.firstError ??= reason;
  };
  const checked = ({ kind, method, path, headers, isRight }: Exchange) => ({
    method,
    path,
    headers,
    onResponse(status: number, body: string) {
      if (status !== 200 || !isRight(body)) fail(`${method} ${path} gave ${status} ${JSON.stringify(body)}`);
      else if (kind === 'countView') outcome.viewsAcknowledged++;
    },
  });

  let opened = 0;
  const length = Math.ceil(Math.min(SCRIPTED_REQUESTS, users * 50) / connections);
  const cannon = fire({
    url: `http://127.0.0.1:${port}`,
    connections,
    // A bound only: the run is stopped below, once its stages are over.
    duration: warmupSeconds + 2 * seconds + ANSWER_TIMEOUT_SECONDS,
    timeout: TIMEOUT_SECONDS,
    sampleInt: 100,
    setupClient: (client) => client.setRequests(script(scenario, users, length * opened++, length).map(checked)),
  });
  cannon.on('reqError', (error) => fail(error.message));

  try {
    await sleep(warmupSeconds * 1000);
    const sliceSeconds = seconds / SLICES;
    const slices: Tally[] = [];
    let stage = new Tally();
    const loopAtStart = performance.eventLoopUtilization();
    const startMs = performance.now();
    const elapsedSeconds = () => (performance.now() - startMs) / 1000;
    const currentSlice = () => {
      const index = Math.floor(elapsedSeconds() / sliceSeconds);
      while (slices.length <= index) slices.push(new Tally());
      return slices[index];
    };
    cannon.on('response', (_client, _status, _bytes, latencyMs) => {
      currentSlice().record(latencyMs);
      stage.record(latencyMs);
    });

    await sleep(seconds * 1000);
    const undisturbedSeconds = elapsedSeconds();
    let figures = stage.figures(undisturbedSeconds);
    let snapshots: Driven['snapshots'];
    if (scenario.snapshots) {
      // This stage lasts until its last snapshot ends, so that the requests which it held up are counted.
      stage = new Tally();
      let count = 0;
      do {
        await settings.snapshot();
        count++;
      } while (elapsedSeconds() < 2 * seconds);
      const savingSeconds = elapsedSeconds() - undisturbedSeconds;
      snapshots = { count, meanMs: (savingSeconds * 1000) / count, without: figures };
      figures = stage.figures(savingSeconds);
    }
    const generatorBusy = performance.eventLoopUtilization(loopAtStart).utilization;
    const unfinished = currentSlice();
    const timeline = slices
      .filter((slice) => slice !== unfinished)
      .map((slice, index) => ({ atSeconds: (index + 1) * sliceSeconds, ...slice.figures(sliceSeconds) }));
    cannon.stop();
    await cannon;
    return { ...figures, ...outcome, generatorBusy, snapshots, timeline };
  } finally {
    cannon.stop();
  }
}

/** Without a callback autocannon gives an emitter that can also be awaited, which its types leave out. */
function fire(options: autocannon.Options) {
  return autocannon(options) as unknown as autocannon.Instance & PromiseLike<unknown>;
}
