// Finds and starts a real Redis 8: the judge of the tests and a peer in the benchmarks.
import { type ChildProcess, execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { homedir, tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

const HOST = '127.0.0.1';
const START_TIMEOUT_MS = 30_000;
const PORT_ATTEMPTS = 5;
const CLUSTER_NODES = 3;
const CLUSTER_SLOTS = 16384;

export const REDIS_MISSING =
  'Redis 8 was not found. Run scripts/install-redis8, put redis-server on PATH, or set SHARDICT_REDIS_BIN to its folder.';

export interface RedisInstall {
  /** The folder that holds redis-server, and usually redis-cli, redis-benchmark and redis-check-rdb. */
  folder: string;
  version: string;
}

export interface RedisOptions {
  /** Further arguments, such as `['--maxmemory', '64mb']`. They override the defaults. */
  args?: string[];
  /** Redis's working folder, where it loads and saves dump.rdb. By default a temporary one, removed by `stop()`. */
  dir?: string;
  /** Makes it a node of a Cluster, so far alone and with no slots. */
  clusterNode?: boolean;
}

export interface RedisServer {
  readonly host: string;
  readonly port: number;
  readonly url: string;
  readonly dir: string;
  /** Changes with every restart. */
  readonly pid: number;
  /** Ends the process as a crash would, keeping its folder for `restart()`. */
  kill(): Promise<void>;
  /** Ends the process if it still runs, and starts another on the same port and folder. */
  restart(): Promise<void>;
  /** Ends the process for good. Calling it again does nothing. */
  stop(): Promise<void>;
}

export interface RedisCluster {
  /** The primaries, in the order of their slots. A restarted one rejoins, with no keys. */
  readonly nodes: RedisServer[];
  /** The first node's. */
  readonly url: string;
  /** Ends every node for good. */
  stop(): Promise<void>;
}

/**
 * Gives the first redis-server of major version 8, or undefined. SHARDICT_REDIS_BIN, when set, is the only folder
 * tried; otherwise the folder of scripts/install-redis8 comes first, then PATH.
 */
export function findRedis(env: NodeJS.ProcessEnv = process.env): RedisInstall | undefined {
  const installed = join(env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'redis8', 'bin');
  const folders = env.SHARDICT_REDIS_BIN ? [env.SHARDICT_REDIS_BIN] : [installed, ...(env.PATH ?? '').split(delimiter)];
  for (const folder of folders.filter(Boolean)) {
    const { stdout } = spawnSync(join(folder, 'redis-server'), ['--version'], { encoding: 'utf8' });
    const version = /^Redis server v=(8\.\d+\.\d+)/.exec(stdout ?? '')?.[1];
    if (version) return { folder, version };
  }
  return undefined;
}

/** Gives the path of one of Redis 8's programs, such as `redis-cli`. Throws if there is no Redis 8. */
export function redisProgram(name: string): string {
  const install = findRedis();
  if (!install) throw new Error(REDIS_MISSING);
  return join(install.folder, name);
}

/** Gives a loopback port that was free a moment ago. */
export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

/**
 * Starts Redis 8 on a free loopback port, with no persistence and with DEBUG allowed, and resolves once it accepts
 * connections. If it cannot start, the error holds its log. It is ended when this process exits, at the latest.
 */
export async function startRedis({ args = [], dir: givenDir, clusterNode }: RedisOptions = {}): Promise<RedisServer> {
  const program = redisProgram('redis-server');
  const dir = givenDir ?? mkdtempSync(join(tmpdir(), 'shardict-redis-'));
  let child: ChildProcess | undefined;
  let port = 0;
  let busPort = 0;

  const launch = (): Promise<void> => {
    const defaults = { bind: HOST, port, dir, save: '', appendonly: 'no', 'enable-debug-command': 'local' };
    const cluster = clusterNode && { 'cluster-enabled': 'yes', 'cluster-port': busPort };
    const flags = Object.entries({ ...defaults, ...cluster }).flatMap(([name, value]) => [`--${name}`, String(value)]);
    child = spawn(program, [...flags, ...args], { stdio: ['ignore', 'pipe', 'pipe'] });
    return untilReady(child);
  };
  const kill = async (): Promise<void> => {
    if (child?.kill('SIGKILL')) await once(child, 'exit');
  };
  const cleanUp = (): void => {
    process.off('exit', cleanUp);
    child?.kill('SIGKILL');
    if (givenDir === undefined) rmSync(dir, { recursive: true, force: true });
  };
  const stop = async (): Promise<void> => {
    await kill();
    cleanUp();
  };
  process.on('exit', cleanUp);

  for (let attempt = 1; ; attempt++) {
    port = await freePort();
    if (clusterNode) busPort = await freePort();
    try {
      await launch();
      break;
    } catch (error) {
      // Another process can take the port between our probe and Redis's bind.
      if (attempt < PORT_ATTEMPTS && /Address already in use/.test((error as Error).message)) continue;
      await stop();
      throw error;
    }
  }

  return {
    host: HOST,
    port,
    url: `redis://${HOST}:${port}`,
    dir,
    get pid() {
      return child?.pid as number;
    },
    kill,
    restart: () => kill().then(launch),
    stop,
  };
}

/**
 * Starts a Cluster of three primaries on loopback, and resolves once each of them serves its third of the slots. That
 * takes over two seconds, which Redis waits before a new node takes writes. `args` go to every node.
 */
export async function startCluster({ args }: Pick<RedisOptions, 'args'> = {}): Promise<RedisCluster> {
  const nodes: RedisServer[] = [];
  const stop = async (): Promise<void> => void (await Promise.all(nodes.map((node) => node.stop())));
  try {
    while (nodes.length < CLUSTER_NODES) nodes.push(await startRedis({ args, clusterNode: true }));
    await formCluster(nodes);
  } catch (error) {
    await stop();
    throw error;
  }
  return { nodes, url: nodes[0].url, stop };
}

async function formCluster(nodes: RedisServer[]): Promise<void> {
  const program = redisProgram('redis-cli');
  const ask = async ({ port }: RedisServer, ...words: (string | number)[]): Promise<string> =>
    (await promisify(execFile)(program, ['-e', '-h', HOST, '-p', port, ...words].map(String))).stdout;
  const firstSlot = (index: number): number => Math.floor((index * CLUSTER_SLOTS) / nodes.length);

  for (const [index, node] of nodes.entries()) {
    await ask(node, 'CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
    await ask(node, 'CLUSTER', 'ADDSLOTSRANGE', firstSlot(index), firstSlot(index + 1) - 1);
    const busPort = (await ask(node, 'CONFIG', 'GET', 'cluster-port')).split('\n')[1];
    // Each meets each, which is quicker than waiting for gossip.
    for (const earlier of nodes.slice(0, index)) await ask(earlier, 'CLUSTER', 'MEET', HOST, node.port, busPort);
  }
  const deadlineMs = Date.now() + START_TIMEOUT_MS;
  for (const node of nodes) {
    while (!(await ask(node, 'CLUSTER', 'INFO')).includes('cluster_state:ok')) {
      if (Date.now() > deadlineMs) throw new Error(`the Cluster did not form:\n${await ask(node, 'CLUSTER', 'NODES')}`);
      await sleep(100);
    }
  }
}

// Reads the child's own log rather than probing the port, where some other process could answer.
function untilReady(child: ChildProcess): Promise<void> {
  return new Promise((resolve, reject) => {
    let log = '';
    let ready = false;
    const fail = (reason: string): void => {
      clearTimeout(timer);
      reject(new Error(`Redis ${reason}:\n${log}`));
    };
    const timer = setTimeout(fail, START_TIMEOUT_MS, `was not ready after ${START_TIMEOUT_MS} ms`);
    const read = (chunk: Buffer): void => {
      if (ready) return;
      log += chunk;
      ready = log.includes('Ready to accept connections');
      if (!ready) return;
      clearTimeout(timer);
      resolve();
    };
    child.stdout?.on('data', read);
    child.stderr?.on('data', read);
    child.once('error', (error) => fail(`could not be run (${error.message})`));
    child.once('close', () => fail('ended while starting'));
  });
}
