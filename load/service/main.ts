// npm run load: exits with 1 if any request failed or was answered wrongly, and with 2 on a bad flag.
import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { count } from '#report';
import { findRedis, REDIS_MISSING } from '../support/redis.js';
import { measure, type Result } from './measure.js';
import { type Options, parseOptions, USAGE } from './options.js';
import { type Report, renderHtml, renderText } from './report.js';
import { SCENARIOS } from './scenarios.js';
import { judge, median } from './targets.js';

async function measureAll(options: Options): Promise<Report> {
  const notes: string[] = [];
  const wantsRedis = options.backends.includes('ioredis');
  const redis = wantsRedis ? findRedis() : undefined;
  if (wantsRedis && !redis) notes.push(`Ran without the ioredis back end. ${REDIS_MISSING}`);
  const backends = options.backends.filter((backend) => backend !== 'ioredis' || redis);
  if (backends.includes('none')) {
    notes.push(`"none" has no cache: each use of its data waits ${options.databaseMs} ms, which stands for a query.`);
  }

  const groups: Result[][] = [];
  for (const scenario of options.scenarios) {
    const contenders = backends
      .filter((backend) => backend !== 'none' || !SCENARIOS[scenario].snapshots)
      .filter((backend) => backend === 'shardict' || backend === 'ioredis' || !SCENARIOS[scenario].processes)
      .map((backend) => ({ backend, runs: [] as Result[] }));
    for (let round = 0; round < options.rounds; round++) {
      for (const { backend, runs } of round % 2 ? contenders.toReversed() : contenders) {
        const run = await measure(scenario, backend, options);
        console.error(`${scenario} on ${backend}: ${count(run.requestsPerSecond)} requests a second`);
        if (run.firstError) notes.push(`The first error of ${scenario} on ${backend}: ${run.firstError}`);
        runs.push(run);
      }
    }
    groups.push(...contenders.map(({ runs }) => runs));
  }

  const results = groups.map((runs) => ({
    ...median(runs, (run) => run.requestsPerSecond),
    errors: runs.reduce((sum, run) => sum + run.errors, 0),
  }));
  const cpu = cpus()[0]?.model.trim() ?? 'an unknown processor';
  const machine = { node: process.versions.node, cores: availableParallelism(), cpu, redis: redis?.version };
  return { machine, options, notes, results, targets: judge(groups.flat()) };
}

async function main({ options, out, json }: ReturnType<typeof parseOptions>): Promise<void> {
  mkdirSync(out, { recursive: true });
  const report = await measureAll(options);
  const asJson = JSON.stringify(report, null, 2);
  console.log(json ? asJson : renderText(report));
  writeFileSync(join(out, 'load.json'), `${asJson}\n`);
  writeFileSync(join(out, 'load.html'), renderHtml(report));
  console.error(`\nWrote ${join(out, 'load.json')} and ${join(out, 'load.html')}`);
  if (report.results.some((result) => result.errors > 0)) process.exitCode = 1;
}

// A plain exit runs the handlers that end Redis and remove the temporary folders.
process.on('SIGINT', () => process.exit(130)).on('SIGTERM', () => process.exit(143));

let flags: ReturnType<typeof parseOptions> | undefined;
try {
  flags = parseOptions(process.argv.slice(2));
  if (flags.help) console.log(USAGE);
  else await main(flags);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = flags ? 1 : 2;
}
