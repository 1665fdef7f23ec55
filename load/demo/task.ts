// What each thread of the demonstration's pool does with the store that the main thread made.

import Piscina from 'piscina';
import { attach } from 'shardict';

export interface Range {
  from: number;
  to: number;
}

const store = attach(Piscina.workerData);

/** Reads each city of the range and counts a visit, for it and for its country. Gives the number of commands. */
export default async function visit({ from, to }: Range): Promise<number> {
  const updates: Promise<number>[] = [];
  for (let index = from; index < to; index++) {
    const country = store.sync.hget(`city:${index}`, 'country');
    if (country === null) throw new Error(`city:${index} is missing`);
    updates.push(store.hincrby(`city:${index}`, 'visits', 1), store.hincrby('visits', country, 1));
  }
  await Promise.all(updates);
  return 3 * (to - from);
}
