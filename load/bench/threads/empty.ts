// The least that a worker can do and be heard.
import { parentPort } from 'node:worker_threads';

parentPort?.postMessage('started');
