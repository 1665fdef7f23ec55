/** The package's importable entry points: the name in dist/, and its source. package.json's `exports` lists them. */
export const LIBRARY = {
  index: 'src/index.ts',
  server: 'src/server/index.ts',
  keyv: 'src/adapters/keyv.ts',
  'rate-limit': 'src/adapters/rate-limit/index.ts',
  session: 'src/adapters/session.ts',
};
