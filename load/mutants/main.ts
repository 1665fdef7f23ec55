// `npm run mutants`: plants each fault in a temporary copy of the project, and reports which check caught it.
import { parseArgs } from 'node:util';
import { Copy } from './copy.js';
import { loadMutants, type Mutant, mutatedFiles, SOAK } from './mutant.js';

const USAGE = `Usage: npm run mutants -- [NAME or TOPIC ...] [--check CHECK] [--list]

  NAME, TOPIC     one mutant, or those of one file in load/mutants/faults (all)
  --check CHECK   try only this: soak, "soak: TRIAL", a test file, or "FILE: words of a test's name"
  --list          print the topics and names, and run nothing

Each mutant meets the checks that it names, and then the soak, until one fails.`;

const root = process.cwd();
const all = await loadMutants();

function readFlags(): { chosen: typeof all; check?: string; list?: boolean } {
  try {
    const { values, positionals } = parseArgs({
      options: { check: { type: 'string' }, list: { type: 'boolean' }, help: { type: 'boolean' } },
      allowPositionals: true,
    });
    if (values.help) {
      console.log(USAGE);
      process.exit(0);
    }
    const chosen = positionals.flatMap((word) => {
      const meant = all.filter(({ name, topic }) => word === name || word === topic);
      if (meant.length === 0) throw new Error(`no mutant or topic is called ${JSON.stringify(word)}`);
      return meant;
    });
    return { ...values, chosen: chosen.length > 0 ? [...new Set(chosen)] : all };
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}

let sound: Copy | undefined;
const soundFailures = new Map<string, string | undefined>();

/** A check that fails anyway catches nothing, so each one that fails also runs once without any fault. */
async function failureWithoutFault(check: string): Promise<string | undefined> {
  sound ??= new Copy(root);
  if (!soundFailures.has(check)) soundFailures.set(check, await sound.failureOf(check));
  return soundFailures.get(check);
}

async function judge(mutant: Mutant, checks: Iterable<string>): Promise<['caught' | 'MISSED' | 'BROKEN', string]> {
  let copy: Copy | undefined;
  try {
    copy = new Copy(root, mutatedFiles(root, mutant));
    const [unknownName] = copy.unknownNames();
    if (unknownName !== undefined) return ['BROKEN', unknownName];
    for (const check of checks) {
      const failure = await copy.failureOf(check);
      if (failure === undefined) continue;
      const anyway = await failureWithoutFault(check);
      if (anyway !== undefined) return ['BROKEN', `${check} fails without the fault too: ${anyway}`];
      return ['caught', `by ${check.split(': ')[0]}: ${failure}`];
    }
    return ['MISSED', `by ${[...checks].join(', ')}`];
  } catch (error) {
    return ['BROKEN', (error as Error).message];
  } finally {
    copy?.remove();
  }
}

const { chosen, check, list } = readFlags();
if (list) {
  for (const { topic, name } of chosen) console.log(`${topic}  ${name}`);
} else {
  // Exiting removes the copies and ends their checks.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));
  let caught = 0;
  for (const mutant of chosen) {
    const [verdict, detail] = await judge(mutant, new Set(check ? [check] : [...mutant.checks, SOAK]));
    console.log(`${verdict}  ${mutant.name}  ${detail}`);
    if (verdict === 'caught') caught++;
  }
  console.log(`${caught} of ${chosen.length} mutants caught`);
  process.exitCode = caught === chosen.length ? 0 : 1;
}
