// cache-manager on shardict, through the Keyv adapter.
import { createCache } from 'cache-manager';
import Keyv from 'keyv';
import { createStore } from 'shardict';
import { KeyvShardict } from 'shardict/keyv';

const store = await createStore({ maxMemory: '64mb' });
const cache = createCache({ stores: [new Keyv(new KeyvShardict(store))], ttl: 60_000 });

let queries = 0;
async function queryUser(id) {
  queries++;
  return { id, name: 'Ada' };
}

for (let request = 0; request < 3; request++) {
  const user = await cache.wrap('user:1', () => queryUser(1));
  console.log(`Hello, ${user.name}`);
}
console.log(`queries: ${queries}, keys in the store: ${await store.dbsize()}`);

await store.close();
