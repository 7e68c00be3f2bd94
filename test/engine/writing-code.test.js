// The code that a revision or a draft becomes. That it runs is for test/postgres.
import { describe, expect, test } from 'vitest';
import { codeProject } from '../support/code-layouts';
import { draft, opened, TIMEOUT } from '../support/drafts';
import { laidOut } from '../support/layouts';
import { TestProject } from '../support/project';
import { SCHEMA } from '../support/schema';

// Test files share a process, and with it their serializers.
expect.addSnapshotSerializer({
  test: (value) => typeof value === 'string' && expect.getState().testPath === import.meta.filename,
  serialize: (text) => `\n${text.trimEnd()}\n`,
});

const INDEX = 'CREATE INDEX CONCURRENTLY i ON users (lower(name))';

const migration = (runner, up, down = '', direction = 'up') =>
  opened(codeProject(runner, SCHEMA, up, down).project, 1, direction);

/** A migration given as a whole file. */
const file = (runner, text, ending = 'js') =>
  opened(new TestProject({ [`migrations/1700000000000_a.${ending}`]: text }, { runner }), 0);

function bodyOf(text, direction = 'up') {
  const [, indent, body] = new RegExp(`^( *).*\\b${direction}\\(.*\\{\\n([^]*?)\\n?^\\1\\}`, 'm').exec(text);
  return body.replace(new RegExp(`^${indent}  `, 'gm'), '');
}

const revised = (runner, up, blocksAt) => bodyOf(migration(runner, up).revise(blocksAt));

describe('only the part of a call that must change leaves it', () => {
  const COLUMNS = `await knex.schema.alterTable('users', (t) => {
    t.string('a').notNullable().defaultTo('x'); // kept
    t.integer('b')
      .references('id')
      .inTable('teams')
      .onDelete('CASCADE')
      .index();
    t.string('c').unique();
  });`;

  test("Knex's modifiers", () => {
    const key = 'ALTER TABLE users ADD CONSTRAINT k FOREIGN KEY (b) REFERENCES teams NOT VALID';
    expect(revised('knex', COLUMNS, { 1: [key], 2: [], 3: [] })).toMatchInlineSnapshot(`
      await knex.schema.alterTable('users', (t) => {
        t.string('a').notNullable().defaultTo('x'); // kept
        t.integer('b');
        t.string('c');
      });
      await knex.raw('ALTER TABLE users ADD CONSTRAINT k FOREIGN KEY (b) REFERENCES teams NOT VALID');
    `);
  });

  test('one modifier, with the others in their order', () => {
    expect(revised('knex', COLUMNS, { 2: [] })).toMatchInlineSnapshot(`
      await knex.schema.alterTable('users', (t) => {
        t.string('a').notNullable().defaultTo('x'); // kept
        t.integer('b')
          .references('id')
          .inTable('teams')
          .onDelete('CASCADE');
        t.string('c').unique();
      });
    `);
  });

  test('one column of the merged statement', () => {
    const up = `return knex.schema.alterTable('users', (t) => {
    t.text('a');
    // For the API.
    t.uuid('b').notNullable().defaultTo(knex.fn.uuid());
    t.text('c');
  });`;
    const steps = ['ADD a text', 'ADD COLUMN b uuid', 'ALTER b SET DEFAULT gen_random_uuid()', 'ADD c text'];
    expect(revised('knex', up, { 0: [TIMEOUT, ...steps.map((step) => `ALTER TABLE users ${step}`)] }))
      .toMatchInlineSnapshot(`
        await knex.raw(\`SET LOCAL lock_timeout = '5s'\`);
        await knex.schema.alterTable('users', (t) => {
          t.text('a');
          // For the API.
          t.uuid('b');
        });
        await knex.raw('ALTER TABLE users ALTER b SET DEFAULT gen_random_uuid()');
        await knex.schema.alterTable('users', (t) => {
          t.text('c');
        });
      `);
  });

  test('SQL that shares a call with what leaves is not lost', () => {
    const up = `await knex.schema.alterTable('users', (t) => {
    t.enu('name', ['a', 'b'], { useNative: true, enumName: 'phase' }).alter();
  });`;
    expect(revised('knex', up, { 3: ['ALTER TABLE users ADD name_new phase'] })).toMatchInlineSnapshot(`
      await knex.raw(\`CREATE TYPE "phase" AS ENUM ('a', 'b')\`);
      await knex.raw('ALTER TABLE "users" ALTER COLUMN "name" DROP DEFAULT');
      await knex.raw('ALTER TABLE "users" ALTER COLUMN "name" DROP NOT NULL');
      await knex.raw('ALTER TABLE users ADD name_new phase');
    `);
  });

  test('a table of a chain whose callback would be empty', () => {
    const up = `await knex.schema
    .alterTable('teams', (t) => t.text('a'))
    .alterTable('users', (t) => {
      t.index('name');
    });`;
    expect(revised('knex', up, { 1: [] })).toMatchInlineSnapshot(`
      await knex.schema
        .alterTable('teams', (t) => t.text('a'));
    `);
  });

  test('in a down, behind new statements', () => {
    const down =
      "await knex.schema.alterTable('users', (t) => {\n    t.dropIndex('a');\n    t.dropColumns('a', 'b');\n  });";
    const text = migration('knex', '', down, 'down').revise({
      0: ['DROP FUNCTION f'],
      1: ['ALTER TABLE users DROP COLUMN a'],
    });
    expect(bodyOf(text, 'down')).toMatchInlineSnapshot(`
      await knex.raw('DROP FUNCTION f');
      await knex.schema.alterTable('users', (t) => {
        t.dropColumns('a');
      });
    `);
  });

  test("Kysely's links", () => {
    const up = `await db.schema
    .alterTable('users')
    .addColumn('a', 'text', (column) => column.notNull().defaultTo('x').unique())
    .addColumn('b', 'bigint', (column) => column.references('teams.id').onDelete('cascade'))
    .alterColumn('name', (column) => column.setNotNull())
    .execute();`;
    const steps = ["ADD a text DEFAULT 'x' NOT NULL", 'ADD b bigint', 'ADD CHECK (name IS NOT NULL) NOT VALID'];
    expect(revised('kysely', up, { 0: steps.map((step) => `ALTER TABLE users ${step}`) })).toMatchInlineSnapshot(`
      await db.schema
        .alterTable('users')
        .addColumn('a', 'text', (column) => column.notNull().defaultTo('x'))
        .addColumn('b', 'bigint')
        .execute();
      await sql\`ALTER TABLE users ADD CHECK (name IS NOT NULL) NOT VALID\`.execute(db);
    `);
  });

  test("Sequelize's options", () => {
    const up = `await queryInterface.addColumn('users', 'b', {
    type: DataTypes.BIGINT,
    references: { model: 'teams', key: 'id' },
    onDelete: 'CASCADE',
    defaultValue: 1,
  });`;
    expect(revised('sequelize', up, { 0: ['ALTER TABLE users ADD b bigint DEFAULT 1'] })).toMatchInlineSnapshot(`
      await queryInterface.addColumn('users', 'b', {
        type: DataTypes.BIGINT,
        defaultValue: 1,
      });
    `);
    expect(revised('sequelize', up, { 0: [[TIMEOUT, 'ALTER TABLE users ADD b bigint DEFAULT 1']] }))
      .toMatchInlineSnapshot(`
        await queryInterface.sequelize.transaction(async (transaction) => {
          await queryInterface.sequelize.query(\`SET LOCAL lock_timeout = '5s'\`, { transaction });
          await queryInterface.addColumn('users', 'b', {
            type: DataTypes.BIGINT,
            defaultValue: 1,
          }, { transaction });
        });
      `);
  });

  test("node-pg-migrate's columns and options", () => {
    const up = "pgm.addColumns('users', { a: 'text', b: { type: 'text', unique: true }, c: 'serial' });";
    expect(
      revised('node-pg-migrate', up, {
        0: ['ALTER TABLE users ADD a text, ADD b text', 'ALTER TABLE users ADD c int'],
      }),
    ).toMatchInlineSnapshot(`
      pgm.addColumns('users', { a: 'text', b: { type: 'text' } });
      pgm.sql('ALTER TABLE users ADD c int');
    `);
  });

  test("TypeORM's lists and options", () => {
    const up = `await queryRunner.addColumns('users', [
      new TableColumn({ name: 'a', type: 'text', isNullable: true, isUnique: true }),
      new TableColumn({ name: 'b', type: 'text' }),
    ]);`;
    expect(revised('typeorm', up, { 1: [], 2: [] })).toMatchInlineSnapshot(`
      await queryRunner.addColumns('users', [
        new TableColumn({ name: 'a', type: 'text', isNullable: true }),
      ]);
    `);
  });

  test('an import that only the removed call used goes with it', () => {
    const up = "await queryRunner.createIndex('users', new TableIndex({ columnNames: ['name'] }));";
    expect(
      migration('typeorm', up)
        .replace(draft([INDEX]))
        .split('\n')[0],
    ).toBe("import { type MigrationInterface, type QueryRunner } from 'typeorm';");
  });

  test('a transaction that nothing stays in goes', () => {
    const up = `await knex.raw('SELECT 1');
  await knex.transaction(async (trx) => {
    await trx.schema.alterTable('users', (t) => t.index('name'));
  });`;
    expect(revised('knex', up, { 1: [] })).toMatchInlineSnapshot(`await knex.raw('SELECT 1');`);
  });

  test("a condition in Knex's callback is not dropped", () => {
    const up = "await knex.schema.alterTable('users', (t) => { if (process.env.BIG) t.index('name'); });";
    expect(() => revised('knex', up, { 0: [INDEX] })).toThrow('mixed with other logic');
  });
});

describe('a statement that moves stays a builder call', () => {
  test('with only the clauses that move, and in a transaction with its block', () => {
    const own = file(
      'knex',
      `const TABLE = 'users';
exports.up = (db) =>
  db.schema.alterTable(TABLE, (t) => {
    t.text('a');
    t.timestamp('b').defaultTo(db.fn.now());
  });
`,
    );
    const line = own.line(0, 'ALTER TABLE "users" ADD COLUMN "b" timestamptz DEFAULT CURRENT_TIMESTAMP');
    expect(own.create(draft([INDEX, [TIMEOUT, line]]))[0].text).toMatchInlineSnapshot(`
      exports.config = { transaction: false };

      exports.up = async function (knex) {
        await knex.raw('CREATE INDEX CONCURRENTLY i ON users (lower(name))');
        await knex.transaction(async (knex) => {
          await knex.raw(\`SET LOCAL lock_timeout = '5s'\`);
          await knex.schema.alterTable('users', (t) => {
            t.timestamp('b').defaultTo(knex.fn.now());
          });
        });
      };

      exports.down = async function () {};
    `);
  });

  test('with the imports that it needs', () => {
    const own = migration(
      'typeorm',
      "await queryRunner.addColumn('users', new TableColumn({ name: 'a', type: 'text' }));",
    );
    expect(own.create(draft([[TIMEOUT, own.line(0)]], { transaction: 'any' }))[0].text).toMatchInlineSnapshot(`
      import type { MigrationInterface, QueryRunner } from 'typeorm';
      import { TableColumn } from 'typeorm';

      export class Step1700000001001 implements MigrationInterface {
        name = 'Step1700000001001';

        public async up(queryRunner: QueryRunner): Promise<void> {
          await queryRunner.query(\`SET LOCAL lock_timeout = '5s'\`);
          await queryRunner.addColumn('users', new TableColumn({ name: 'a', type: 'text' }));
        }

        public async down(): Promise<void> {}
      }
    `);
  });

  test("out of Sequelize's transaction, with the package that the runner passes", () => {
    const own = file(
      'sequelize',
      `module.exports = {
  up: (queryInterface, Sequelize) =>
    queryInterface.sequelize.transaction(async (t) => {
      await queryInterface.addColumn('users', 'a', Sequelize.TEXT, { transaction: t });
    }),
};
`,
    );
    expect(own.create(draft([[TIMEOUT, own.line(1)]]))[0].text).toMatchInlineSnapshot(`
      const Sequelize = require('sequelize');

      module.exports = {
        async up(queryInterface) {
          await queryInterface.sequelize.transaction(async (transaction) => {
            await queryInterface.sequelize.query(\`SET LOCAL lock_timeout = '5s'\`, { transaction });
            await queryInterface.addColumn('users', 'a', Sequelize.TEXT, { transaction });
          });
        },

        async down() {},
      };
    `);
  });

  test('unless it needs other code of its file', () => {
    const own = file(
      'knex',
      "const add = (t) => t.text('a');\nexports.up = (knex) => knex.schema.alterTable('users', add);\n",
    );
    expect(own.create(draft([own.line(0)]))[0].text).toContain(
      'await knex.raw(\'ALTER TABLE "users" ADD COLUMN "a" text\');',
    );
  });
});

describe('a file that everything leaves takes the first draft', () => {
  const RAW = "knex.raw('CREATE INDEX i ON users (lower(name))')";
  const CONCURRENT = RAW.replace('INDEX', 'INDEX CONCURRENTLY');

  test.each([
    [
      'exports.config = { transaction: true };\nexports.up = (knex) => RAW;',
      'exports.config = { transaction: false };\nexports.up = (knex) => RAW;',
    ],
    [
      'export const config = {};\nexport const up = (knex) => RAW;',
      'export const config = { transaction: false };\nexport const up = (knex) => RAW;',
    ],
    ['export default { up: (knex) => RAW };', 'export default { config: { transaction: false }, up: (knex) => RAW };'],
    [
      'const up = (knex) => RAW;\nmodule.exports = { up };',
      'const up = (knex) => RAW;\nmodule.exports = { config: { transaction: false }, up };',
    ],
    [
      'exports.up = (knex) => RAW; // See the config.\n',
      'exports.up = (knex) => RAW; // See the config.\n\nexports.config = { transaction: false };\n',
    ],
  ])('Knex: %s', (before, after) => {
    expect(file('knex', before.replace('RAW', RAW)).replace(draft([INDEX]))).toBe(after.replace('RAW', CONCURRENT));
  });

  test("without Knex's own transaction and the settings in it", () => {
    const up = `await knex.transaction(async (trx) => {
    await trx.raw("${TIMEOUT}");
    // For the search page.
    await trx.schema.alterTable('users', (t) => t.index('name'));
  });`;
    expect(bodyOf(migration('knex', up).replace(draft([INDEX])))).toMatchInlineSnapshot(`
      // For the search page.
      await knex.raw('CREATE INDEX CONCURRENTLY i ON users (lower(name))');
    `);
  });

  test.each([
    "await queryInterface.sequelize.transaction(async (transaction) => {\n    await queryInterface.addIndex('users', ['name'], { transaction });\n  });",
    "const transaction = await queryInterface.sequelize.transaction();\n  try {\n    await queryInterface.addIndex('users', ['name'], { transaction });\n    await transaction.commit();\n  } catch (error) {\n    await transaction.rollback();\n    throw error;\n  }",
  ])("without Sequelize's: %s", (up) => {
    expect(bodyOf(migration('sequelize', up).replace(draft([INDEX])))).toBe(
      `await queryInterface.sequelize.query('${INDEX}');`,
    );
  });

  test('but not if its down would lose a transaction that it needs, and then it says where its steps are', () => {
    const own = migration('knex', `await ${RAW};`, "await knex.raw('LOCK users');\n  await knex.raw('DROP INDEX i');");
    expect(own.replace(draft([INDEX]))).toBeUndefined();
    expect(bodyOf(own.revise({ 0: [] }))).toMatchInlineSnapshot(
      `// Moved to the migrations that follow, as the steps cannot run in this file.`,
    );
  });

  test("node-pg-migrate's SQL file, where one message can hold the draft", () => {
    const own = () => opened(laidOut('node-pg-migrate', SCHEMA, 'ALTER TABLE users VALIDATE CONSTRAINT c;\n').project);
    expect(own().replace(draft([INDEX]))).toBeUndefined();
    expect(own().replace(draft(['ALTER TABLE users VALIDATE CONSTRAINT c', [TIMEOUT, 'ALTER TABLE users DROP a']])))
      .toMatchInlineSnapshot(`
        -- Up Migration
        -- All pending migrations share one transaction. End it, so that its locks are released.
        COMMIT;
        BEGIN;
        ALTER TABLE users VALIDATE CONSTRAINT c;
        COMMIT;
        BEGIN;
        SET LOCAL lock_timeout = '5s';
        ALTER TABLE users DROP a;
        COMMIT;
        BEGIN;

        -- Down Migration
        SELECT 1;
      `);
  });
});

test('SQL of several lines is indented, except inside its strings', () => {
  const loop = "DO $$\nBEGIN\n  -- Once.\n  PERFORM 'a\n b';\n\n  COMMIT;\nEND $$";
  const block = [
    TIMEOUT,
    { sql: 'ALTER TABLE users DROP a -- unused', comments: ['-- Why?'] },
    'ALTER TABLE users DROP b',
  ];
  expect(bodyOf(migration('knex', '').create(draft([loop, block]))[0].text)).toMatchInlineSnapshot(`
    await knex.raw(\`
      DO $$
      BEGIN
        -- Once.
        PERFORM 'a
     b';

        COMMIT;
      END $$
    \`);
    await knex.raw(\`
      SET LOCAL lock_timeout = '5s';
      -- Why\\\\?
      ALTER TABLE users DROP a; -- unused
      ALTER TABLE users DROP b;
    \`);
  `);
});

describe('goose', () => {
  const UP = "-- +goose ENVSUB ON\nUPDATE users SET name = '${WHO}';\n";
  const LOOP = "DO $$\nBEGIN\n  UPDATE users SET name = '${WHO}';\nEND $$";
  const own = () => opened(laidOut('goose', SCHEMA, UP).project);

  test('substitutes variables in a new file, and leaves its dollar quotes alone', () => {
    expect(own().create(draft([LOOP, "SELECT '${other}'"]))[0].text).toMatchInlineSnapshot(`
      -- +goose NO TRANSACTION
      -- +goose Up
      -- +goose StatementBegin
      DO $$
      BEGIN
      -- +goose ENVSUB ON
        UPDATE users SET name = '\${WHO}';
      -- +goose ENVSUB OFF
      END $$;
      -- +goose StatementEnd
      SELECT '\${other}';

      -- +goose Down
    `);
  });

  test('and in the file that had them switched on', () => {
    expect(own().replace(draft([LOOP]))).toMatchInlineSnapshot(`
      -- +goose NO TRANSACTION
      -- +goose Up
      -- +goose ENVSUB ON
      -- +goose StatementBegin
      -- +goose ENVSUB OFF
      DO $$
      BEGIN
      -- +goose ENVSUB ON
        UPDATE users SET name = '\${WHO}';
      -- +goose ENVSUB OFF
      END $$;
      -- +goose StatementEnd
      -- +goose ENVSUB ON

      -- +goose Down
      SELECT 1;
    `);
  });
});

test("golang-migrate's x-multi-statement declines a DO block, and nothing else", () => {
  const more = { Makefile: 'up:\n\tmigrate -database "$(URL)?x-multi-statement=true" up\n' };
  const create = (sql) => opened(laidOut('golang-migrate', SCHEMA, '', '', more).project).create(draft([sql]));
  expect(() => create('DO $$ BEGIN COMMIT; END $$')).toThrow('Makefile turns on `x-multi-statement`');
  expect(create(INDEX)).toHaveLength(2);
});
