import { once } from 'node:events';
import { chmodSync, existsSync, lstatSync, rmSync } from 'node:fs';
import { type AddressInfo, connect, isIPv6, type Server } from 'node:net';
import { dirname } from 'node:path';

/** Listens on an IP address, and resolves to the port and to both as a URL writes them. */
export async function listenOnPort(
  server: Server,
  host: string,
  port: number,
): Promise<{ port: number; authority: string }> {
  // In a cluster worker a shared port would spread one address over several stores.
  await once(server.listen({ host, port, exclusive: true }), 'listening');
  const bound = (server.address() as AddressInfo).port;
  return { port: bound, authority: `${isIPv6(host) ? `[${host}]` : host}:${bound}` };
}

/** Listens on a Unix socket for its owner alone. A socket left by a killed server is replaced, and nothing else. */
export async function listenOnPath(server: Server, path: string): Promise<void> {
  const isFile = process.platform !== 'win32';
  // Node would call this EACCES.
  if (isFile && !existsSync(dirname(path))) {
    const message = `path must be in a folder that exists, but is '${path}'`;
    throw Object.assign(new Error(message), { code: 'ENOENT' });
  }
  if (isFile && (await isAbandonedSocket(path))) rmSync(path, { force: true });
  await once(server.listen({ path, exclusive: true }), 'listening');
  if (isFile) chmodSync(path, 0o600);
}

async function isAbandonedSocket(path: string): Promise<boolean> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return false;
  const probe = connect({ path });
  try {
    await once(probe, 'connect');
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ECONNREFUSED';
  } finally {
    probe.destroy();
  }
}
