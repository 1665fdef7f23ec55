// One writer of the trial of borrowers. It goes on with its ledger until it is terminated.
import { parentPort, workerData } from 'node:worker_threads';
import { attach, type StoreHandle } from 'shardict';
import type { CallError } from './history.js';
import { entry, repliesOf } from './ledger.js';

export interface WriterStart {
  readonly handle: StoreHandle;
  readonly name: string;
  /** The ledger's last turn that was acknowledged. */
  readonly acknowledged: Int32Array;
}

/** Long enough for the thread to have begun borrowing. */
const WARM_TURNS = 100;

const { handle, name, acknowledged } = workerData as WriterStart;
const store = attach(handle);
for (let turns = 1; ; turns++) {
  const turn = acknowledged[0] + 1;
  try {
    const [count] = repliesOf(store.sync.multi(entry(name, turn)).exec()).slice(-3);
    if (count !== turn) throw new Error(`turn ${turn} of a ledger counted ${count}`);
    acknowledged[0] = turn;
  } catch (error) {
    if ((error as CallError).code !== 'SHARDDOWN') throw error;
    if ((error as CallError).outcome === 'unknown' && store.sync.get(`{${name}}count`) === `${turn}`)
      acknowledged[0] = turn;
  }
  if (turns === WARM_TURNS) parentPort?.postMessage('writing');
}
