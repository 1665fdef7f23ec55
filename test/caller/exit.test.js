import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

/** Runs a script that has a `store` and never closes it. At its exit, it prints the keys that are stored. */
async function run(body) {
  const script = `
    import { Worker } from 'node:worker_threads';
    import { createStore } from 'shardict';
    const store = await createStore({ shards: 2, maxMemory: '128mb' });
    process.on('exit', () => console.log(store.stats().keys));
    const inWorker = (code) =>
      new Worker(\`import { workerData } from 'node:worker_threads'; import { attach } from 'shardict';
        const store = attach(workerData); \${code}\`, { eval: true, workerData: store.handle() });
    ${body}`;
  const args = ['--input-type=module', '-e', script];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { timeout: 40_000 });
  expect(stderr).toBe('');
  return stdout.trimEnd();
}

const MANY_WRITES = "for (let i = 0; i < 20000; i++) store.set('key' + i, 'x'.repeat(100));";

test.for([
  ['does nothing', '', '0'],
  ['leaves a TTL running', "await store.set('key', 1, 'EX', 1000);", '1'],
  ['awaits none of its writes', MANY_WRITES, '20000'],
  ['leaves a value larger than a ring under way', "store.set('key', Buffer.alloc(2e7));", '1'],
  [
    'leaves a transaction and a pipeline',
    "store.multi().set('a', 1).exec(); store.pipeline().set('b', 1).exec();",
    '2',
  ],
  ['writes again when a reply comes', "store.set('a', Buffer.alloc(1e7)).then(() => store.set('b', 1));", '2'],
  ['writes from a timer, after the store went idle', `setTimeout(() => { ${MANY_WRITES} }, 100);`, '20000'],
  ['leaves a fetch', "store.fetch('key', () => new Promise((done) => setTimeout(done, 50, 1)));", '1'],
  ['holds a fork', "await store.fork(); store.set('key', 1);", '1'],
  ['has a worker that awaits none of its writes', `inWorker(${JSON.stringify(MANY_WRITES)});`, '20000'],
])('a script that %s exits by itself, with every command applied', async ([, body, keys]) => {
  expect(await run(body)).toBe(keys);
});

test('a script that waits for the loader of an unreferenced worker gets its value before it exits', async () => {
  const body = `
    const worker = inWorker(\`import { parentPort } from 'node:worker_threads';
      store.fetch('key', () => new Promise((done) => { parentPort.postMessage(0); setTimeout(done, 600, 'theirs'); }));\`);
    await new Promise((resolve) => worker.once('message', resolve));
    worker.unref();
    store.fetch('key', () => 'mine').then(console.log);`;
  expect(await run(body)).toBe('theirs\n1');
});
