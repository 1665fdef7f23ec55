import * as shardict from 'shardict';
import * as keyv from 'shardict/keyv';
import * as server from 'shardict/server';
import { expect, test, vi } from 'vitest';
import exercise from './exercise.cjs';

test('the package works', () => exercise(shardict, server, keyv));

test('a named store outlives a reset of the modules', async () => {
  const options = { name: 'cache', shards: 1, maxMemory: '16mb' };
  const store = await shardict.createStore(options);
  vi.resetModules();
  expect(await (await import('shardict')).createStore(options)).toBe(store);
  await store.close();
});
