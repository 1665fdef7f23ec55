// A service as users write it, for node:cluster and pm2. It counts its own starts, and then idles.
import { share } from 'shardict';

const store = await share('app', { shards: 1, maxMemory: '16mb' });
await store.hset('started', process.pid, await store.incr('starts'));
setInterval(() => {}, 1000);
process.send?.('ready');
