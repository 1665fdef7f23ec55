import { createStore } from 'shardict';
import { expect, onTestFinished } from 'vitest';
import { Control } from '../../src/transport/control.ts';

/** A store that is closed when the test ends, and validated first if it is still open. */
export async function openStore(options) {
  const store = await createStore({ shards: 2, maxMemory: '64mb', ...options });
  const control = new Control(store.handle().buffers);
  onTestFinished(async () => {
    if (control.isOpen) expect(await store.call('DEBUG', 'VALIDATE')).toBe('OK');
    await store.close();
  });
  return store;
}
