// The process in which one contender makes one measurement.
import type { Figures, Job, Row } from './row.js';

async function perform({ suiteUrl, rowId, contender, settings }: Job): Promise<Figures> {
  const { rows }: { rows: Row[] } = await import(suiteUrl);
  const row = rows.find(({ id }) => id === rowId);
  const measure = contender === undefined ? row?.prepare : row?.contenders[contender];
  if (!measure) throw new Error(`${suiteUrl} has no ${rowId} for ${contender}`);
  const cleanUps: (() => unknown)[] = [];
  try {
    return await measure({ ...settings, defer: (cleanUp) => cleanUps.unshift(cleanUp) });
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

// This process leads its own group, so Ctrl-C does not reach it. Follow the parent, and take any Redis along.
process.on('disconnect', () => process.kill(-process.pid, 'SIGKILL'));

const outcome = await perform(JSON.parse(process.argv[2])).then(
  (figures) => ({ figures }),
  (error) => {
    console.error(error);
    return { error: String(error?.message ?? error) };
  },
);
process.send?.(outcome, () => process.exit());
