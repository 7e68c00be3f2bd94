// Applies compiled migrations with each library's own runner, at its default settings.
import fs from 'node:fs';
import path from 'node:path';
import { transformSync } from 'esbuild';
import { writeFiles } from '../../support/on-disk';
import { bin, node } from './real-runners';

/** Each script migrates up, or down by as many migrations as its argument says. */
const program =
  (setup, up, down, end) =>
  (root, database, count = 0) =>
    node(
      root,
      database,
      '--eval',
      `(async () => { const url = process.env.DATABASE_URL; ${setup}; ${count ? `for (let n = 0; n < ${count}; n++) ${down}` : up}; ${end} })()`,
    );

export const CODE_RUNNERS = {
  knex: program(
    "const knex = require('knex')({ client: 'pg', connection: url })",
    'await knex.migrate.latest()',
    'await knex.migrate.down()',
    'await knex.destroy()',
  ),
  kysely: program(
    `const { Kysely, PostgresDialect, Migrator, FileMigrationProvider } = require('kysely');
     const db = new Kysely({ dialect: new PostgresDialect({ pool: new (require('pg').Pool)({ connectionString: url }) }) });
     const provider = new FileMigrationProvider({ fs: fs.promises, path, migrationFolder: path.resolve('migrations') });
     const migrator = new Migrator({ db, provider, disableTransactions: fs.existsSync('no-transactions') });
     const must = ({ error }) => { if (error) throw error; }`,
    'must(await migrator.migrateToLatest())',
    'must(await migrator.migrateDown())',
    'await db.destroy()',
  ),
  typeorm: program(
    `const options = fs.existsSync('data-source.js') ? require('./data-source.js').options : {};
     const source = await new (require('typeorm').DataSource)({ type: 'postgres', url, migrations: ['migrations/*.js'], ...options }).initialize()`,
    'await source.runMigrations()',
    'await source.undoLastMigration()',
    'await source.destroy()',
  ),
  'mikro-orm': program(
    "const orm = await require('@mikro-orm/postgresql').MikroORM.init({ ...require('./mikro-orm.config.js').default, preferTs: false })",
    'await orm.migrator.up()',
    'await orm.migrator.down()',
    'await orm.close()',
  ),
  async sequelize(root, database, count = 0) {
    const run = (command) => node(root, database, bin('sequelize-cli', 'sequelize'), command, '--url', database.url);
    if (!count) await run('db:migrate');
    for (let done = 0; done < count; done++) await run('db:migrate:undo');
  },
  'node-pg-migrate': (root, database, count = 0) =>
    node(root, database, bin('node-pg-migrate'), ...(count ? ['down', String(count)] : ['up'])),
};

export function writeCompiled(root, files) {
  fs.rmSync(path.join(root, 'migrations'), { recursive: true, force: true });
  const compile = ([name, text]) =>
    name.endsWith('.ts')
      ? [name.replace(/ts$/, 'js'), transformSync(text, { loader: 'ts', format: 'cjs', platform: 'node' }).code]
      : [name, text];
  writeFiles(root, Object.fromEntries(Object.entries(files).map(compile)));
}
