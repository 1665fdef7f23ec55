// Checked as it is, and again as a CommonJS module. Each expected error would vanish if a type had become `any`.
import { createServer } from 'node:http';
import Keyv from 'keyv';
import { type AsyncStore, attach, connect, createStore, type Store } from 'shardict';
import { KeyvShardict } from 'shardict/keyv';
import { monitor, serve } from 'shardict/server';

export async function use(): Promise<unknown[]> {
  await using store: Store = await createStore({ shards: 2, maxMemory: '64mb' });
  const user: Record<string, string> = store.sync.hgetall('user');
  const bytes: Buffer | null = await attach(store.handle()).getBuffer('key');
  const remote: AsyncStore = await connect('redis://127.0.0.1', { near: store });
  const server = await serve(store, { port: 0 });

  // @ts-expect-error: no such policy
  await createStore({ eviction: 'sometimes' });
  // @ts-expect-error: the reply may be null
  const name: string = await store.hget('user', 'name');
  // @ts-expect-error: a remote store has no shared memory
  remote.sync;
  // @ts-expect-error: the port is a number
  await serve(store, { port: true });
  // @ts-expect-error: not awaited
  new KeyvShardict(createStore());

  const caches = [store, remote].map((each) => new Keyv({ store: new KeyvShardict(each) }));
  return [user, bytes, name, caches, server.url, createServer(monitor(store))];
}
