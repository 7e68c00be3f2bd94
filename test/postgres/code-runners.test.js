// Fixes in TypeScript migrations: type-checked against the real library, and applied by its real runner.
import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { CODE_LAYOUTS, codeProject } from '../support/code-layouts';
import { temporaryDirectory, writeFiles } from '../support/on-disk';
import { rows, SCHEMA } from '../support/schema';
import { CODE_RUNNERS, writeCompiled } from './support/code-runners';
import { createDatabase } from './support/database';
import { differences, SAME } from './support/differences';
import { dataOf, schemaOf } from './support/snapshot';
import { watchForStalls } from './support/watch';

const viaRaw = (runner, up, down) => [up, down].map((sql) => sql.split(';').map(CODE_LAYOUTS[runner].raw).join('\n  '));
const TRICKY =
  "ALTER TABLE users ADD CONSTRAINT tricky CHECK (name !~ '^\\d?`{a}$' AND settings::jsonb ? 'x' IS NOT NULL)";

/** For each runner, the up and down code of each change. */
const CHANGES = {
  knex: {
    'not null': [
      "await knex.schema.alterTable('users', (table) => {\n    table.integer('x');\n    table.dropNullable('name');\n  });",
      "await knex.schema.alterTable('users', (table) => {\n    table.dropColumn('x');\n    table.setNullable('name');\n  });",
    ],
    index: [
      "await knex.schema.alterTable('users', (table) => table.index(['name', 'age']));",
      "await knex.schema.alterTable('users', (table) => table.dropIndex(['name', 'age']));",
    ],
    'foreign key': [
      "return knex.schema.alterTable('users', (table) => {\n    table.foreign('team_id').references('teams.id');\n    table.index('team_id');\n  });",
      "await knex.schema.alterTable('users', (table) => {\n    table.dropForeign('team_id');\n    table.dropIndex('team_id');\n  });",
    ],
    'columns with modifiers': [
      "await knex.schema.alterTable('users', (t) => {\n    t.string('a').notNullable().defaultTo('x');\n    t.bigint('b').references('teams.id').onDelete('CASCADE').index();\n    t.string('c').unique();\n  });",
      "await knex.schema.alterTable('users', (t) => t.dropColumns('a', 'b', 'c'));",
    ],
    'an index in a transaction of its own': [
      "await knex.transaction(async (trx) => {\n    await trx.schema.alterTable('users', (t) => t.index('name'));\n  });",
      "await knex.schema.alterTable('users', (t) => t.dropIndex('name'));",
    ],
    backfill: ["await knex('users').where('age', '>', 20).update({ name: 'who?' });", "await knex.raw('SELECT 1');"],
    'tricky text': viaRaw('knex', TRICKY.replaceAll('?', '\\?'), 'ALTER TABLE users DROP CONSTRAINT tricky'),
  },
  kysely: {
    'not null': [
      "await db.schema.alterTable('users').addColumn('x', 'integer').alterColumn('name', (column) => column.setNotNull()).execute();",
      "await db.schema.alterTable('users').dropColumn('x').alterColumn('name', (column) => column.dropNotNull()).execute();",
    ],
    index: [
      "await db.schema.createIndex('by_name').on('users').columns(['name', 'age']).execute();",
      "await db.schema.dropIndex('by_name').execute();",
    ],
    'foreign key': [
      "await db.schema.createIndex('by_team').on('users').column('team_id').execute();\n  await db.schema.alterTable('users').addForeignKeyConstraint('fk', ['team_id'], 'teams', ['id']).onDelete('cascade').execute();",
      "await db.schema.alterTable('users').dropConstraint('fk').execute();\n  await db.schema.dropIndex('by_team').execute();",
    ],
    'columns with modifiers': [
      "await db.schema.alterTable('users').addColumn('a', 'text').addColumn('c', 'text', (column) => column.unique()).execute();",
      "await db.schema.alterTable('users').dropColumn('a').dropColumn('c').execute();",
    ],
    backfill: [
      "await db.updateTable('users').set({ name: 'who?' }).where('age', '>', 20).execute();",
      'await sql`SELECT 1`.execute(db);',
    ],
    'tricky text': [
      `await sql.raw(${JSON.stringify(TRICKY)}).execute(db);`,
      'await sql`ALTER TABLE users DROP CONSTRAINT tricky`.execute(db);',
    ],
  },
  typeorm: {
    'not null': [
      "await queryRunner.changeColumn('users', 'name', new TableColumn({ name: 'name', type: 'text' }));",
      viaRaw('typeorm', '', 'ALTER TABLE users ALTER name DROP NOT NULL')[1],
    ],
    index: [
      "await queryRunner.createIndex('users', new TableIndex({ columnNames: ['name', 'age'] }));",
      "await queryRunner.dropIndex('users', new TableIndex({ columnNames: ['name', 'age'] }));",
    ],
    'foreign key': [
      "await queryRunner.createForeignKey('users', new TableForeignKey({ name: 'fk', columnNames: ['team_id'], referencedTableName: 'teams', referencedColumnNames: ['id'] }));\n    await queryRunner.query(`CREATE INDEX by_team ON users (team_id)`);",
      "await queryRunner.dropForeignKey('users', 'fk');\n    await queryRunner.dropIndex('users', 'by_team');",
    ],
    'columns with options': [
      "await queryRunner.addColumns('users', [new TableColumn({ name: 'a', type: 'text', isNullable: true }), new TableColumn({ name: 'c', type: 'text', isNullable: true, isUnique: true })]);",
      "await queryRunner.dropColumns('users', ['c', 'a']);",
    ],
    backfill: [
      "await queryRunner.query('UPDATE users SET name = $1 WHERE age > $2', ['who?', 20]);",
      "await queryRunner.query('SELECT 1');",
    ],
    'tricky text': viaRaw('typeorm', TRICKY, 'ALTER TABLE users DROP CONSTRAINT tricky'),
  },
  sequelize: {
    'not null': [
      "await queryInterface.changeColumn('users', 'name', { type: DataTypes.TEXT, allowNull: false });",
      "await queryInterface.changeColumn('users', 'name', { type: DataTypes.TEXT, allowNull: true });",
    ],
    index: [
      "await queryInterface.addIndex('users', ['name', 'age']);",
      "await queryInterface.removeIndex('users', ['name', 'age']);",
    ],
    'foreign key': [
      "await queryInterface.sequelize.transaction(async (transaction) => {\n    await queryInterface.addConstraint('users', { type: 'foreign key', name: 'fk', fields: ['team_id'], references: { table: 'teams', field: 'id' }, onDelete: 'cascade', onUpdate: 'cascade', transaction });\n    await queryInterface.addIndex('users', ['team_id'], { transaction });\n  });",
      "await queryInterface.removeConstraint('users', 'fk');\n  await queryInterface.removeIndex('users', ['team_id']);",
    ],
    'a column with options': [
      "await queryInterface.sequelize.transaction(async (transaction) => {\n    await queryInterface.addColumn('users', 'c', { type: DataTypes.TEXT, unique: true }, { transaction });\n  });",
      "await queryInterface.removeColumn('users', 'c');",
    ],
    backfill: [
      "await queryInterface.bulkUpdate('users', { name: 'who?' }, { age: { [Op.gt]: 20 } });",
      "await queryInterface.sequelize.query('SELECT 1');",
    ],
    'tricky text': viaRaw('sequelize', TRICKY, 'ALTER TABLE users DROP CONSTRAINT tricky'),
  },
  'node-pg-migrate': {
    'not null': [
      "pgm.alterColumn('users', 'name', { notNull: true });",
      "pgm.alterColumn('users', 'name', { notNull: false });",
    ],
    index: ["pgm.createIndex('users', ['name', 'age']);", ''],
    'foreign key': [
      "pgm.addConstraint('users', 'fk', { foreignKeys: { columns: 'team_id', references: 'teams' } });\n  pgm.createIndex('users', 'team_id');",
      '',
    ],
    'columns with options': ["pgm.addColumns('users', { a: 'text', c: { type: 'text', unique: true } });", ''],
    backfill: viaRaw('node-pg-migrate', "UPDATE users SET name = 'who?' WHERE age > 20", 'SELECT 1'),
    'tricky text': viaRaw('node-pg-migrate', TRICKY, 'ALTER TABLE users DROP CONSTRAINT tricky'),
  },
  'mikro-orm': {
    'not null': viaRaw(
      'mikro-orm',
      'alter table "users" alter column "name" set not null',
      'alter table "users" alter column "name" drop not null',
    ),
    index: viaRaw('mikro-orm', 'create index "by_name" on "users" ("name", "age")', 'drop index "by_name"'),
    'foreign key': viaRaw(
      'mikro-orm',
      'alter table "users" add constraint "fk" foreign key ("team_id") references "teams" ("id");create index "by_team" on "users" ("team_id")',
      'alter table "users" drop constraint "fk";drop index "by_team"',
    ),
    backfill: viaRaw('mikro-orm', "update users set name = 'who?' where age > 20", 'select 1'),
    'tricky text': viaRaw('mikro-orm', TRICKY, 'ALTER TABLE users DROP CONSTRAINT tricky'),
  },
};

const CONFIG = { 'lockstep.config.json': '{ "steps": { "batchPauseMs": 0 } }' };

function fixed(runner, [up, down], more) {
  const { project, file } = codeProject(runner, SCHEMA, up, down, { ...CONFIG, ...more });
  const original = project.all();
  expect(project.history.runner.id).toBe(runner);
  expect(project.problems(file)).not.toEqual([]);
  expect(project.fixAll(file, { choosing: ['unbatched-write', 'scan-under-lock'] }).declined).toEqual([]);
  while (project.held.length) project.promote();
  expect(project.findingsFrom(1)).toEqual([]);
  return { project, original, file };
}

async function applyBesideOriginal(runner, change, more, { runsDown = true } = {}) {
  const { project, original, file } = fixed(runner, change, more);
  const root = temporaryDirectory({ 'package.json': '{}' }, { seesPackages: true });
  const migrate = (database, files, count) => {
    writeCompiled(root, files);
    return CODE_RUNNERS[runner](root, database, count);
  };
  const [plain, database] = [await createDatabase(15), await createDatabase(15)];
  // The base schema is loaded directly, so that rows exist before the change.
  const withoutBase = (files) =>
    Object.fromEntries(Object.entries(files).filter(([name]) => name !== CODE_LAYOUTS[runner].paths[0]));
  for (const target of [plain, database]) await target.query(SCHEMA + rows());
  const before = await schemaOf(database);
  const stalls = await watchForStalls(database);

  await migrate(plain, withoutBase(original));
  await migrate(database, withoutBase(project.all()));
  expect(await stalls(), project.read(file)).toEqual([]);
  expect(differences(await schemaOf(database), await schemaOf(plain))).toEqual(SAME);
  expect(await dataOf(database)).toEqual(await dataOf(plain));
  if (!runsDown) return;
  await migrate(database, withoutBase(project.all()), project.history.migrations.length - 1);
  expect(differences(await schemaOf(database), before)).toEqual(SAME);
}

describe.each(Object.entries(CHANGES))('%s', (runner, changes) => {
  test.each(Object.entries(changes))('%s', (_, change) => applyBesideOriginal(runner, change));

  test('a rename, promoted', () =>
    applyBesideOriginal(
      runner,
      viaRaw(runner, 'ALTER TABLE users RENAME name TO full_name', 'ALTER TABLE users RENAME full_name TO name'),
    ));
});

test('Kysely with transactions switched off where Lockstep cannot see it loses nothing', () =>
  applyBesideOriginal('kysely', CHANGES.kysely['foreign key'], { 'no-transactions': '' }));

test('TypeORM in mode "each" opts out instead of committing', () =>
  applyBesideOriginal('typeorm', CHANGES.typeorm['foreign key'], {
    'data-source.ts': "export const options = { migrationsTransactionMode: 'each' };",
  }));

test('every fixed project type-checks against its library', () => {
  const root = temporaryDirectory({}, { seesPackages: true });
  for (const [runner, changes] of Object.entries(CHANGES)) {
    for (const [name, change] of Object.entries(changes))
      writeFiles(path.join(root, runner, name), fixed(runner, change).project.all());
  }
  const files = Object.keys(CHANGES).flatMap((runner) =>
    fs
      .readdirSync(path.join(root, runner), { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => path.join(root, runner, name)),
  );
  const options = {
    strict: true,
    noImplicitOverride: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Preserve,
    types: ['node'],
  };
  const errors = ts.getPreEmitDiagnostics(ts.createProgram(files, options));
  expect(files.length).toBeGreaterThan(80);
  expect(
    errors.map(({ file, messageText }) => `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`),
  ).toEqual([]);
});
