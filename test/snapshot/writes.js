// A repeatable series of writes for each thread, and what it does to a model.
const TAGS = 24;

function describe(writer, step) {
  const mixed = Math.imul(step + 1, 0x9e3779b1) >>> 8;
  const tag = `{${mixed % TAGS}}`;
  const kind = (mixed >> 5) % 100;
  return {
    mark: `${tag}last:${writer}`,
    key: `${tag}${kind < 20 ? 'string' : 'hash'}:${writer}`,
    field: `f${(mixed >> 12) % 20}`,
    value: String(step).padEnd(step % 40, '.'),
    command: kind < 20 ? 'set' : kind < 75 ? 'hset' : kind < 98 ? 'hdel' : 'del',
  };
}

/** Makes one write and waits for it. */
export async function makeWrite(store, writer, step) {
  const { mark, key, field, value, command } = describe(writer, step);
  const args = { set: [value], hset: [field, value], hdel: [field], del: [] }[command];
  const results = await store
    .multi()
    [command](key, ...args)
    .set(mark, step)
    .exec();
  for (const [error] of results) if (error) throw error;
}

export function applyWrite(model, writer, step) {
  const { mark, key, field, value, command } = describe(writer, step);
  model[mark] = String(step);
  if (command === 'set') model[key] = value;
  else if (command === 'hset') model[key] = { ...model[key], [field]: [value, 0] };
  else if (command === 'hdel') delete model[key]?.[field];
  if (command === 'del' || Object.keys(model[key] ?? {}).length === 0) delete model[key];
}
