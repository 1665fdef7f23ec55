import { count } from '#report';

const TITLE_WIDTH = 46;

/** Runs `work`, which reports commands as they finish. Shows a dot for each tenth of `total`, then the rate. */
export async function phase(
  title: string,
  total: number,
  work: (advance: (commands: number) => void) => Promise<void>,
): Promise<void> {
  process.stdout.write(title.padEnd(TITLE_WIDTH));
  const tenths = (commands: number): number => Math.floor((10 * commands) / total);
  const startMs = performance.now();
  let done = 0;
  await work((commands) => {
    const dots = tenths(done + commands) - tenths(done);
    done += commands;
    if (dots > 0) process.stdout.write('.'.repeat(dots));
  });
  const seconds = (performance.now() - startMs) / 1000;
  console.log(` ${count(done)} commands in ${seconds.toFixed(2)} s, ${count(done / seconds)} a second`);
}
