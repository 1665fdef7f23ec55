// `npm run soak`: rounds of mixed load and faults, each on a new store, until the time is up or one fails.
import { parseArgs } from 'node:util';
import { optionsFor, runRound } from './round.js';

const USAGE = `Usage: npm run soak -- [--seconds N] [--seed N]

  --seconds N   no round starts after this time, 1 to 86400 (60)
  --seed N      of the first round; each later one adds 1 (1)

A seed fixes a round's options and each thread's choices. How the threads interleave differs from run to run.`;

const ROUND_MS = 2000;
/** A round that takes this long has a call that hangs. */
const HUNG_MS = 120_000;

function readFlags(): { seconds: number; firstSeed: number } {
  try {
    const { values } = parseArgs({
      options: { seconds: { type: 'string' }, seed: { type: 'string' }, help: { type: 'boolean' } },
    });
    const whole = (flag: string, text: string, least: number, most: number): number => {
      if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
      throw new Error(`--${flag} takes a whole number from ${least} to ${most}, not ${JSON.stringify(text)}`);
    };
    if (!values.help) {
      const seconds = whole('seconds', values.seconds ?? '60', 1, 86_400);
      return { seconds, firstSeed: whole('seed', values.seed ?? '1', 0, 2 ** 31) };
    }
    console.log(USAGE);
    process.exit(0);
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}

function fail(seed: number, error: Error): never {
  console.error(`seed ${seed} failed with ${JSON.stringify(optionsFor(seed))}\n${error.stack}`);
  process.exit(1);
}

const { seconds, firstSeed } = readFlags();
const endMs = performance.now() + seconds * 1000;
let seed = firstSeed;
for (; performance.now() < endMs; seed++) {
  const hung = setTimeout(() => fail(seed, new Error('the round did not end')), HUNG_MS);
  const tally = await runRound(seed, ROUND_MS).catch((error) => fail(seed, error));
  clearTimeout(hung);
  const { shards, maxMemory, eviction } = optionsFor(seed);
  const counts = Object.entries(tally).map(([name, count]) => `${count} ${name}`);
  console.log(`seed ${seed} (shards: ${shards}, ${maxMemory}, ${eviction}): ${counts.join(', ')}`);
}
console.log(`${seed - firstSeed} rounds passed: every history is linearizable and every allocated byte accounted for.`);
