import { linkSync, mkdirSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { takeLock } from '../../../src/remote/host/lock.ts';
import { useFolder } from '../share/support.js';

const take = (path) => takeLock(path, (socket) => socket.destroy());

/** Leaves what a holder's death does: its socket in place, and nobody listening. */
function abandon(lock, path) {
  const kept = `${path}.kept`;
  mkdirSync(kept, { recursive: true });
  linkSync(lock.path, join(kept, basename(lock.path)));
  lock.release();
  mkdirSync(path);
  linkSync(join(kept, basename(lock.path)), lock.path);
}

test('of many who take a lock at once, free or abandoned, exactly one gets it', async () => {
  const folder = useFolder();
  const path = join(folder, 'lock');
  for (let round = 0; round < 30; round++) {
    // Takers start some steps apart, so that one clears the dead socket away while another has already won.
    const takers = Array.from({ length: 8 }, async (_, index) => {
      for (let step = (index * round) % 5; step > 0; step--) await new Promise(setImmediate);
      return take(path);
    });
    const holders = (await Promise.all(takers)).filter(Boolean);
    expect(holders.map((holder) => holder.isHeld())).toEqual([true]);
    expect(await take(path)).toBeUndefined();
    if (round % 3 === 0) holders[0].release();
    else abandon(holders[0], path);
  }
  expect(readdirSync(folder).sort()).toEqual(['lock', 'lock.kept']);
});
