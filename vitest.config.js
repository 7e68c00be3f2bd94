import { defineConfig } from 'vitest/config';

const common = {
  chaiConfig: { truncateThreshold: 1000 },
  setupFiles: ['test/support/setup.js'],
  testTimeout: 120_000,
  hookTimeout: 120_000,
};

export default defineConfig({
  test: {
    pool: 'forks',
    isolate: false,
    maxWorkers: 2,
    projects: [
      {
        test: {
          ...common,
          name: 'unit',
          include: ['test/**/*.test.js'],
          exclude: ['test/postgres', 'test/package', 'test/editor'],
        },
      },
      { test: { ...common, name: 'package', include: ['test/package/*.test.js'] } },
      {
        test: {
          ...common,
          name: 'postgres',
          include: ['test/postgres/**/*.test.js'],
          globalSetup: ['test/postgres/support/servers.js'],
        },
      },
    ],
  },
});
