// A snapshot that is loaded over a cache puts an older ledger in place, which knows nothing of later invalidations.
import type { Backend } from './backend.js';
import { SUMMARY_FIELDS, Summary } from './ledger.js';
import { ledgerKeyFor, PREFIX } from './names.js';
import { Shelf } from './shelf.js';
import { removeIfVoid } from './sweeper.js';

const KEYS_PER_STEP = 512;

/**
 * Runs `load` so that it revives nothing but what the snapshot holds. Void entries are removed first. Afterwards
 * `raise` puts each ledger's count back, or later invalidations would seem older than the entries that stayed.
 */
export async function restoring<T>(
  backend: Backend,
  load: () => Promise<T>,
  raise: (ledgerKey: string, by: number) => Promise<unknown>,
): Promise<T> {
  const shelves = new Map<string, Shelf>();
  const sweep = (key: Buffer): Promise<void> => {
    const ledgerKey = ledgerKeyFor(key);
    const shelf = shelves.get(ledgerKey) ?? new Shelf(backend, ledgerKey);
    shelves.set(ledgerKey, shelf);
    return removeIfVoid(shelf, key);
  };
  let cursor = '0';
  do {
    const [next, keys] = await backend.scan(cursor, `${PREFIX}*`, KEYS_PER_STEP);
    // A user's own key may have the prefix, and any type.
    await Promise.allSettled(keys.map(sweep));
    cursor = next;
  } while (cursor !== '0');

  const summaryOf = (key: string): Promise<Summary | undefined> =>
    backend.readFields(key, SUMMARY_FIELDS, true).then(
      (fields) => new Summary(fields),
      () => undefined,
    );
  const ledgerKeys = [...shelves.keys()];
  const earlier = await Promise.all(ledgerKeys.map(summaryOf));
  const mend = async (key: string, index: number): Promise<void> => {
    const [before, after] = [earlier[index], await summaryOf(key)];
    if (!before || after?.ledgerId !== before.ledgerId || after.ledgerId === 0) return;
    // Past it, since a thread takes a ledger with the same count for unchanged.
    if (after.since <= before.since) await raise(key, before.since - after.since + 1);
  };
  return load().finally(() => Promise.all(ledgerKeys.map(mend)));
}
