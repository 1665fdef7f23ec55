import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/package/*.test.js'],
    globalSetup: 'test/package/install.js',
    testTimeout: 120_000,
    maxWorkers: 2,
  },
});
