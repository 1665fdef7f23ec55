/** Stores `count` hashes, `user:0` and on, of two fields each. */
export async function fillWithUsers(store, count, text = 'x'.repeat(60)) {
  for (let first = 0; first < count; first += 1000) {
    const ids = Array.from({ length: Math.min(1000, count - first) }, (_, offset) => first + offset);
    await Promise.all(ids.map((id) => store.hset(`user:${id}`, { id, text })));
  }
}

export const policiesOf = (store) => store.stats().shards.map((shard) => shard.resizePolicy);
