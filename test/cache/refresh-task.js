// A pool's task that leaves a refresh behind. Between tasks the pool blocks this thread, so the refresh cannot end.
import Piscina from 'piscina';
import { attach } from 'shardict';

const store = attach(Piscina.workerData);

export default async function refresh(options) {
  let began;
  const beginning = new Promise((resolve) => {
    began = resolve;
  });
  const load = () => {
    began();
    return new Promise((resolve) => setTimeout(resolve, 50, 'parked'));
  };
  const [stale] = await Promise.all([store.fetch('key', load, options), beginning]);
  return stale;
}
