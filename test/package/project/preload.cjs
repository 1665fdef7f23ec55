// Stands for a tracer or a TypeScript loader. It writes directly, since a worker's console may not be flushed.
const { writeSync } = require('node:fs');

writeSync(1, `preloaded in thread ${require('node:worker_threads').threadId}\n`);
