// Has a server write the dump beside this file that is named after it.
// Usage: node write.js PORT, against an empty server on this machine.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import Redis from 'ioredis';

const LATER = 4_000_000_000_000;
const server = new Redis(Number(process.argv[2]), '127.0.0.1');
const info = await server.info('server');
const [, name, version] = /(valkey)_version:(\S+)/.exec(info) ?? /(redis)_version:(\S+)/.exec(info);

await server.set('text', 'ab'.repeat(100), 'PXAT', LATER);
await server.set('number', 12345);
for (const [key, value] of Object.entries({ small: 'v', wide: 'w'.repeat(100) })) {
  await server.hset(key, 'a', value, 'b', 2, 'c', 3);
  await server.hset(`${key}:ttl`, 'a', value, 'b', 2, 'c', 3);
  await server.call('HPEXPIREAT', `${key}:ttl`, LATER + 1, 'FIELDS', 1, 'a');
  await server.call('HPEXPIREAT', `${key}:ttl`, LATER + 70_000, 'FIELDS', 1, 'c');
}
await server.rpush('list', 1, 'two');
await server.xadd('stream', '*', 'n', 1);
if (name === 'redis') {
  for (const id of ['x', 'y']) await server.xadd('stream', 'IDMP', 'producer', id, '*', 'n', 2);
}
await server.xgroup('CREATE', 'stream', 'group', 0);
const [[, entries]] = await server.xreadgroup('GROUP', 'group', 'reader', 'STREAMS', 'stream', '>');
if (version.startsWith('8.8')) await server.call('XNACK', 'stream', 'group', 'FAIL', 'IDS', 1, entries[0][0]);

await server.save();
const [, folder] = await server.config('GET', 'dir');
copyFileSync(join(folder, 'dump.rdb'), new URL(`${name}-${version}.rdb`, import.meta.url));
server.disconnect();
