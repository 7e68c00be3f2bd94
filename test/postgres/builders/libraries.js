// Runs a migration's code with the real library. Each entry gives the names that the code can use.
import { createRequire } from 'node:module';
import pg from 'pg';

const require = createRequire(import.meta.url);
const AsyncFunction = (async () => {}).constructor;

const execute = (code, names, self) =>
  new AsyncFunction(...Object.keys(names), code).call(self, ...Object.values(names));

export const LIBRARIES = {
  knex(url) {
    const knex = require('knex')({ client: 'pg', connection: url, log: { warn() {}, deprecate() {} } });
    return { run: (code) => execute(code, { knex }), close: () => knex.destroy() };
  },
  kysely(url) {
    const { Kysely, PostgresDialect, sql } = require('kysely');
    const db = new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) }) });
    return { run: (code) => execute(code, { db, sql }), close: () => db.destroy() };
  },
  async typeorm(url) {
    const {
      DataSource,
      Table,
      TableCheck,
      TableColumn,
      TableExclusion,
      TableForeignKey,
      TableIndex,
      TableUnique,
    } = require('typeorm');
    const source = await new DataSource({ type: 'postgres', url }).initialize();
    const classes = { Table, TableCheck, TableColumn, TableExclusion, TableForeignKey, TableIndex, TableUnique };
    async function run(code) {
      const queryRunner = source.createQueryRunner();
      await execute(code, { queryRunner, ...classes }).finally(() => queryRunner.release());
    }
    return { run, close: () => source.destroy() };
  },
  sequelize(url) {
    const { Sequelize, DataTypes, Op } = require('sequelize');
    const sequelize = new Sequelize(url, { logging: false });
    return {
      run: (code) => execute(code, { queryInterface: sequelize.getQueryInterface(), Sequelize, DataTypes, Op }),
      close: () => sequelize.close(),
    };
  },
  async 'node-pg-migrate'(url) {
    const { MigrationBuilder } = await import('node-pg-migrate');
    const pool = new pg.Pool({ connectionString: url });
    async function run(code) {
      const pgm = new MigrationBuilder({}, {}, false, console);
      await execute(code, { pgm });
      for (const step of pgm.getSqlSteps()) await pool.query(step);
    }
    return { run, close: () => pool.end() };
  },
  async 'mikro-orm'(clientUrl) {
    const { Migration, MigrationRunner } = require('@mikro-orm/migrations');
    const orm = await require('@mikro-orm/postgresql').MikroORM.init({
      clientUrl,
      discovery: { warnWhenNoEntities: false },
    });
    const driver = orm.em.getDriver();
    function run(code) {
      const migration = Object.assign(new Migration(driver, orm.config), { up: () => execute(code, {}, migration) });
      return new MigrationRunner(driver, { transactional: false }, orm.config).run(migration, 'up');
    }
    return { run, close: () => orm.close() };
  },
};

/** The text of every message that any library sends meanwhile. */
export async function recordMessages(action) {
  const { query } = pg.Client.prototype;
  const messages = [];
  pg.Client.prototype.query = function (message, ...rest) {
    messages.push(message.text ?? message);
    return query.call(this, message, ...rest);
  };
  await action().finally(() => (pg.Client.prototype.query = query));
  return messages;
}
