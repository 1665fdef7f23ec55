// Vitest itself stays on this machine's Node, for its native addons. The processes that run the tests are emulated.
import { createRequire } from 'node:module';
import { defineConfig } from 'vitest/config';

process.env.ESBUILD_BINARY_PATH = createRequire(import.meta.url).resolve(`@esbuild/linux-${process.arch}/bin/esbuild`);
process.execPath = process.env.ARM64_NODE;

export default defineConfig({
  test: {
    include: [
      'test/{memory,transport,dict}/*.test.js',
      'test/keyspace/{changes,protocols}.test.js',
      'test/caller/{borrowing,direct-reads,order}.test.js',
      'test/shard/{cut-clock,thread-death,worker-death}.test.js',
      'test/snapshot/fork.test.js',
    ],
    setupFiles: ['scripts/arm64/setup.js'],
    testTimeout: 1_200_000,
    hookTimeout: 600_000,
    maxWorkers: 2,
  },
});
