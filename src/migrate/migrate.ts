// Checks the source, copies it, and verifies the copy.
import type { ConnectOptions } from '../remote/options.js';
import { count, counted } from '../report/format.js';
import { type Census, quoted, type Source, type Target } from './entry.js';

/** A file, or a server. `name` never holds a password. */
export interface Place {
  name: string;
  server?: { url: string; options: ConnectOptions };
}

export interface Plan {
  from: Place;
  to: Place;
  database: number | undefined;
  replace: boolean;
  skipUnsupported: boolean;
  verify: boolean;
}

/** Reports progress, and throws once a signal has come. It is called between batches, when no key is half written. */
export type Step = (phase: string, keys: number, total?: number) => void;

function unsupportedText({ unsupported }: Census): string {
  return Object.entries(unsupported)
    .map(([type, { count: keys, example }]) => {
      return `${type}: ${count(keys)}${example === undefined ? '' : `, such as ${quoted(example)}`}`;
    })
    .join('; ');
}

function databasesText({ otherDatabases }: Census): string {
  return Object.entries(otherDatabases)
    .map(([database, keys]) => `database ${database}: ${count(keys)}`)
    .join('; ');
}

/** Throws if anything would be left out that the flags do not give up. */
function checkComplete(census: Census, { from, skipUnsupported, database }: Plan): void {
  const [types, databases] = [unsupportedText(census), databasesText(census)];
  const causes = [
    types &&
      !skipUnsupported &&
      `has types that cannot be copied (${types}). Give --skip-unsupported to copy the rest.`,
    databases && database === undefined && `has keys outside database 0 (${databases}). Give --database to choose one.`,
  ].filter(Boolean);
  if (causes.length > 0) throw new Error(`${from.name} ${causes.join(' It also ')}`);
}

function summary(census: Census, fields: number, { from, to, verify }: Plan): string {
  const { keys, expiredKeys, expiredFields } = census;
  const [types, databases] = [unsupportedText(census), databasesText(census)];
  const expired = `${counted(expiredKeys, 'key')} and ${counted(expiredFields, 'field')}`;
  return [
    `Copied ${counted(keys, 'key')}, with ${counted(fields, 'hash field')}, from ${from.name} to ${to.name}`,
    types && `Left out, unsupported: ${types}`,
    databases && `Left out, in other databases: ${databases}`,
    expiredKeys + expiredFields > 0 && `Left out, expired: ${expired}`,
    verify ? 'Verified' : 'Not verified',
  ]
    .filter(Boolean)
    .join('\n');
}

/** Gives the summary for the user. */
export async function migrate(source: Source, target: Target, plan: Plan, step: Step): Promise<string> {
  const { to } = plan;
  const occupancy = plan.replace ? undefined : await target.occupancy();
  if (occupancy) {
    throw new Error(
      `${to.name} ${occupancy}. Give --replace to overwrite ${to.server ? 'those that have the names of the copied ones' : 'it'}.`,
    );
  }
  step('Checking', 0);
  const survey = await source.survey((keys) => step('Checking', keys));
  checkComplete(survey, plan);

  let copied = 0;
  let fields = 0;
  step('Copying', 0, survey.keys);
  try {
    const census = await source.read(async (entries) => {
      await target.write(entries);
      copied += entries.length;
      for (const { value } of entries) if (Array.isArray(value)) fields += value.length;
      step('Copying', copied, survey.keys);
    });
    // A server may have gained other types since the survey.
    checkComplete(census, plan);
    if (plan.verify) await verify(source, target, (keys) => step('Verifying', keys, copied));
    return summary(census, fields, plan);
  } catch (error) {
    const state = to.server ? `What was written to ${to.name} stays there.` : `${to.name} was not changed.`;
    throw new Error(`${(error as Error).message}\n${state}`);
  }
}

async function verify(source: Source, target: Target, onProgress: (keys: number) => void): Promise<void> {
  onProgress(0);
  const differences = await target.finish(source, onProgress);
  if (differences.count === 0) return;
  const lines = [
    `verification failed for ${counted(differences.count, 'key')}. In the target:`,
    ...differences.examples.map((example) => `  ${example}`),
    'Either end may have been written to meanwhile, or the target may have evicted keys.',
  ];
  throw new Error(lines.join('\n'));
}
