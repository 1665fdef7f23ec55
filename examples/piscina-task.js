// What each thread of piscina-pool.js runs.
import { scryptSync } from 'node:crypto';
import { workerData } from 'piscina';
import { attach } from 'shardict';

const store = attach(workerData);

export default async function slowHash(word) {
  await store.hincrby('counts', 'tasks', 1);
  return store.fetch(`hash:${word}`, async () => {
    await store.hincrby('counts', 'computed', 1);
    return scryptSync(word, 'example', 16).toString('hex');
  });
}
