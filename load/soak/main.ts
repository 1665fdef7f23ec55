// `npm run soak`: rounds of trials, each on a new store, until the time is up or one fails.
import { parseArgs } from 'node:util';
import { borrowers } from './borrowers.js';
import { histories } from './histories.js';
import { loads } from './loads.js';
import { outcomes } from './outcomes.js';
import { pressure } from './pressure.js';
import { spans } from './spans.js';
import { Bench, type Tally, type Trial, WRITE_MODES, type WriteMode, writeModeFor } from './trial.js';

const USAGE = `Usage: npm run soak -- [--seconds N] [--seed N] [--trial NAME] [--inline MODE]

  --seconds N    no round starts after this time, 1 to 86400 (60)
  --seed N       of the first round; each later one adds 1 (1)
  --trial NAME   only one of histories, pressure, outcomes, borrowers, spans and loads
  --inline MODE  inlineWrites on, off or mixed (rounds take turns)

A seed fixes a round's options and each thread's choices. How the threads interleave differs from run to run.`;

const TRIALS = [histories, pressure, outcomes, borrowers, spans, loads];
/** A trial that takes this long has a call that hangs. */
const HUNG_MS = 120_000;

function readFlags(): { seconds: number; firstSeed: number; trials: Trial[]; inline?: WriteMode } {
  try {
    const { values } = parseArgs({
      options: {
        seconds: { type: 'string' },
        seed: { type: 'string' },
        trial: { type: 'string' },
        inline: { type: 'string' },
        help: { type: 'boolean' },
      },
    });
    const whole = (flag: string, text: string, least: number, most: number): number => {
      if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
      throw new Error(`--${flag} takes a whole number from ${least} to ${most}, not ${JSON.stringify(text)}`);
    };
    if (!values.help) {
      const seconds = whole('seconds', values.seconds ?? '60', 1, 86_400);
      const trials = TRIALS.filter(({ name }) => name === (values.trial ?? name));
      if (trials.length === 0) throw new Error(`there is no trial called ${JSON.stringify(values.trial)}`);
      const inline = WRITE_MODES.find((mode) => mode === values.inline);
      if (inline !== values.inline)
        throw new Error(`--inline takes on, off or mixed, not ${JSON.stringify(values.inline)}`);
      return { inline, seconds, firstSeed: whole('seed', values.seed ?? '1', 0, 2 ** 31), trials };
    }
    console.log(USAGE);
    process.exit(0);
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}

function fail(trial: Trial, seed: number, writeMode: WriteMode, error: Error): never {
  const options = { ...trial.optionsFor(seed), inline: writeMode };
  console.error(`seed ${seed} failed the trial of ${trial.name} with ${JSON.stringify(options)}`);
  console.error(error.stack);
  process.exit(1);
}

const listed = (tally: Tally): string =>
  Object.entries(tally)
    .map(([name, count]) => `${count} ${name}`)
    .join(', ');

const { seconds, firstSeed, trials, inline } = readFlags();
const endMs = performance.now() + seconds * 1000;
const total: Tally = {};
let seed = firstSeed;
for (; performance.now() < endMs; seed++) {
  const writeMode = inline ?? writeModeFor(seed);
  for (const trial of trials) {
    const hung = setTimeout(() => fail(trial, seed, writeMode, new Error('the trial did not end')), HUNG_MS);
    const tally = await Bench.run(trial, seed, writeMode).catch((error) => fail(trial, seed, writeMode, error));
    clearTimeout(hung);
    const { shards, maxMemory, eviction = 's3-fifo' } = trial.optionsFor(seed);
    const setting = `shards: ${shards}, ${maxMemory}, ${eviction}, inline: ${writeMode}`;
    console.log(`seed ${seed}, ${trial.name} (${setting}): ${listed(tally)}`);
    for (const [name, count] of Object.entries(tally)) total[name] = (total[name] ?? 0) + count;
  }
}
console.log(`${seed - firstSeed} rounds passed: ${listed(total)}`);
