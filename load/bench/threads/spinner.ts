// Keeps one core busy until it is terminated.
import { parentPort } from 'node:worker_threads';

parentPort?.postMessage('started');
for (;;);
