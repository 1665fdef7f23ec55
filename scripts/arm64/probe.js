// Has V8 optimize each function that the argument about memory order rests on, so that it prints the code.
import { fence } from '../../src/memory/fence.ts';
import { Pages } from '../../src/memory/pages.ts';
import { LiveView, VERSIONS_BYTES, Versions } from '../../src/memory/versions.ts';
import { ShardLock } from '../../src/transport/lock.ts';

const shared = (bytes) => new SharedArrayBuffer(bytes);
const words = new Int32Array(shared(VERSIONS_BYTES));
const versions = new Versions(words);
const view = new LiveView(shared(64), words);
const lock = new ShardLock(new Int32Array(shared(16)), 0);
const pages = new Pages(shared(Pages.bytesFor(4096)));

function exercise() {
  versions.lock(0);
  versions.unlockAll();
  view.begin(0);
  view.unchanged();
  lock.tryTake(2);
  lock.release(2);
  lock.take(2);
  lock.words[0] |= 1;
  lock.release(2);
  lock.words[0] = 0;
  pages.enter(1, 1);
  pages.preserve(Buffer.alloc(4096), 0, false);
}

const { lock: lockStripe, unlockAll } = versions;
const probed = [fence, lockStripe, unlockAll, view.include, view.unchanged, pages.preserve];
probed.push(lock.tryTake, lock.take, lock.release);
for (const intrinsic of ['PrepareFunctionForOptimization', 'OptimizeFunctionOnNextCall']) {
  probed.forEach(new Function('probed', `%${intrinsic}(probed)`));
  exercise();
  exercise();
}
