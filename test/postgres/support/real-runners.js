// The runners that npm has, each applying every pending migration in one run.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';

/** Runs Node in a project. A failure shows what it printed. */
export async function node(root, database, ...args) {
  const env = { ...process.env, DATABASE_URL: database.url };
  return promisify(execFile)(process.execPath, args, { cwd: root, env, timeout: 90_000 }).catch((error) => {
    throw new Error(`${error.stderr}\n${error.stdout}`.trim().slice(-1500) || error.message);
  });
}

export function bin(name, command = name) {
  const { bin: commands } = JSON.parse(fs.readFileSync(path.join('node_modules', name, 'package.json'), 'utf8'));
  return path.resolve('node_modules', name, commands[command] ?? commands);
}

const script = (code) => ['--input-type=module', '--eval', code];

export const REAL_SQL_RUNNERS = {
  drizzle: {
    up: (root, database) =>
      node(
        root,
        database,
        ...script(`
        import { drizzle } from 'drizzle-orm/node-postgres';
        import { migrate } from 'drizzle-orm/node-postgres/migrator';
        const db = drizzle(process.env.DATABASE_URL);
        await migrate(db, { migrationsFolder: 'drizzle' });
        await db.$client.end();`),
      ),
  },
  dbmate: {
    up: (root, database) => node(root, database, bin('dbmate'), '--no-dump-schema', 'migrate'),
    async down(root, database, count) {
      for (let done = 0; done < count; done++)
        await node(root, database, bin('dbmate'), '--no-dump-schema', 'rollback');
    },
  },
  'graphile-migrate': {
    async up(root, database) {
      await node(root, database, bin('graphile-migrate'), 'migrate');
      const current = path.join(root, 'migrations', 'current.sql');
      if (fs.existsSync(current)) await node(root, database, bin('graphile-migrate'), 'watch', '--once');
    },
  },
  'node-pg-migrate': {
    up: (root, database) => node(root, database, bin('node-pg-migrate'), 'up'),
    down: (root, database, count) => node(root, database, bin('node-pg-migrate'), 'down', String(count)),
  },
};
