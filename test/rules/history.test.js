// When history is complete enough to call something missing, and what is offered then.
import { describe, expect, test } from 'vitest';
import { applyEdits } from '../../engine/span';
import { MIGRATION, sqlProject, TestProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const failuresIn = (project, file) =>
  project
    .findings(file)
    .filter(({ category, isFault }) => category === 'failure' || isFault)
    .map(({ rule }) => rule);

function afterHistory(history, migration, files = {}) {
  const project = new TestProject({
    'migrations/001_a.sql': SCHEMA,
    'migrations/002_b.sql': history,
    'migrations/004_c.sql': migration,
    ...files,
  });
  return failuresIn(project, 'migrations/004_c.sql');
}

const dynamic = (sql) => `DO $$ DECLARE n text := current_setting('app.name'); BEGIN EXECUTE ${sql}; END $$;`;
const perhaps = (sql) => `DO $$ BEGIN IF current_setting('app.flag') = 'on' THEN ${sql}; END IF; END $$;`;

const USES = {
  table: 'DROP TABLE legacy',
  column: 'ALTER TABLE users DROP bio',
  index: 'DROP INDEX by_hand',
  type: 'ALTER TABLE users ADD shape geometry',
  routine: 'CREATE TABLE a (name text DEFAULT made_up())',
  extension: 'ALTER TABLE users ADD handle citext',
  duplicate: 'ALTER TABLE users ADD age int',
};

describe('what is still reported after', () => {
  test.each([
    ['SELECT 1;', 'table column index type routine extension duplicate'],
    ['ALTER TABLE older ADD x int;', 'column duplicate'],
    ['ALTER TABLE IF EXISTS older ADD x int;', 'table column index type routine extension duplicate'],
    ['ALTER TABLE teams DROP by_hand;', 'table type routine extension duplicate'],
    ['DROP INDEX other;', 'table column type routine extension duplicate'],
    ['CREATE EXTENSION postgis;', 'table column index duplicate'],
    ['CREATE EXTENSION pg_trgm;', 'table column index type routine extension duplicate'],
    [
      'UPDATE auth.users SET x = 1; DELETE FROM schema_migrations;',
      'table column index type routine extension duplicate',
    ],
    [dynamic('n'), ''],
    [dynamic("format('CREATE INDEX %I ON users (name)', n)"), 'table column type routine extension duplicate'],
    [dynamic("format('ALTER TABLE %I ADD bio text', n)"), 'table index type routine extension duplicate'],
    [dynamic("format('ALTER TABLE users DROP %I', n)"), 'table column index type routine extension'],
    [perhaps('ALTER TABLE users DROP age'), 'table column index type routine extension'],
    [
      perhaps('ALTER TABLE users ADD bio text; ALTER TABLE users DROP bio'),
      'table index type routine extension duplicate',
    ],
    ['CREATE TABLE ${name} (id int);', 'column index type routine extension duplicate'],
  ])('%s', (history, reported) => {
    const found = Object.entries(USES).filter(([, sql]) => afterHistory(history, sql).length);
    expect(found.map(([kind]) => kind).join(' ')).toBe(reported);
  });
});

test('a first migration may use what was there before it, but not what its own tables lack', () => {
  const first = (sql) => failuresIn(new TestProject({ [MIGRATION]: sql }), MIGRATION);
  expect(first('ALTER TABLE older ADD x mood DEFAULT made_up(); DROP INDEX by_hand;')).toEqual([]);
  expect(first('CREATE TABLE a (id int); CREATE INDEX ON a (name);')).toEqual(['missing-object']);
  expect(first('CREATE SCHEMA a; CREATE TABLE a.older (id int); DROP TABLE a.older; TRUNCATE older;')).toEqual([]);
  expect(first('DROP TABLE older; TRUNCATE older;')).toEqual(['missing-object']);
});

test('what history does after unreadable SQL is known again', () => {
  const since = (history, sql) => afterHistory(dynamic('n') + history, sql);
  expect(since('CREATE TABLE a (id int);', 'ALTER TABLE a DROP name')).toEqual(['missing-object']);
  expect(since('ALTER TABLE users DROP age;', 'ALTER TABLE users DROP age')).toEqual(['missing-object']);
  expect(since('ALTER TABLE users ADD bio text;', 'ALTER TABLE users ADD bio text')).toEqual(['duplicate-object']);
  expect(since('ALTER TABLE users RENAME unseen TO bio;', 'ALTER TABLE users DROP bio')).toEqual([]);
});

test('a migration in Go may have made anything', () => {
  const files = { 'lockstep.config.json': '{ "runner": "golang-migrate" }' };
  const project = (more) =>
    new TestProject({ 'migrations/001_a.up.sql': SCHEMA, 'migrations/003_c.up.sql': USES.column, ...files, ...more });
  expect(failuresIn(project({ 'migrations/002_b.up.go': '' }), 'migrations/003_c.up.sql')).toEqual([]);
  expect(failuresIn(project({ 'migrations/004_b.up.go': '' }), 'migrations/003_c.up.sql')).toEqual(['missing-object']);
});

test("another database's files are no part of history", () => {
  const table = 'CREATE TABLE a (id int);';
  const names = ['1_a.up', '1_a.mysql.up', '1_a.postgres.up', '1_a.sqlite3.up', '2_b.up'];
  const project = new TestProject(
    Object.fromEntries(names.map((name) => [`migrations/00${name}.sql`, name[0] === '1' ? table : SCHEMA])),
  );
  expect(project.history.migrations.map(({ path }) => path.replace(/.*00/, ''))).toEqual([
    '1_a.postgres.up.sql',
    '2_b.up.sql',
  ]);
});

test('what is temporary ends with its migration', () => {
  const sql =
    "CREATE TEMP TABLE ids AS SELECT id FROM users; CREATE FUNCTION pg_temp.f() RETURNS int LANGUAGE sql AS 'SELECT 1';";
  expect(afterHistory(sql, sql)).toEqual([]);
});

test.each([
  ['legacy_*', 'DROP TABLE legacy_users'],
  ['audit.*', 'ALTER TABLE audit.log ADD x int'],
  ['public.legacy', 'DROP TABLE legacy'],
  ['users.bio', USES.column],
  ['users.bio', 'CREATE VIEW a AS SELECT * FROM users; SELECT bio FROM a'],
  ['users.bio', 'CREATE TABLE a (LIKE users); SELECT bio FROM a'],
  ['postgis', USES.type],
  ['by_hand', USES.index],
  ['citext', USES.extension],
  ['users.*', 'CREATE TABLE a (login text REFERENCES users (login))'],
])('external: %s', (glob, sql) => {
  const files = (external) => ({ 'lockstep.config.json': JSON.stringify({ external }) });
  expect(afterHistory('', sql, files(['other']))).toHaveLength(1);
  expect(afterHistory('', sql, files([glob]))).toEqual([]);
});

test('a statement that fails gets no advice, until that finding is ignored', () => {
  const sql = 'ALTER TABLE users ALTER emial SET NOT NULL;';
  expect(sqlProject(SCHEMA, sql).rules(MIGRATION)).toEqual(['missing-object']);
  expect(sqlProject(SCHEMA, `-- lockstep-ignore missing-object: by hand\n${sql}`).problems(MIGRATION)).toEqual([
    'set-not-null',
  ]);
});

test.each([
  ['usres', ['likely-typo']],
  ['team', []],
  ['users2', []],
])('where history is incomplete, %s draws %j', (name, rules) => {
  const project = sqlProject(`${SCHEMA} DROP TABLE older;`, `ALTER TABLE ${name} ADD x int`);
  expect(project.problems(MIGRATION)).toEqual(rules);
});

describe('the quick fix', () => {
  const HISTORY = `${SCHEMA} CREATE SCHEMA audit; CREATE TABLE audit.log ("userId" int); ALTER TABLE users RENAME seen TO seen_at;`;
  const mended = (project, file) => {
    const [{ suggestions }] = project.findings(file).filter(({ category }) => category === 'failure');
    return applyEdits(project.read(file), suggestions[0].edits);
  };

  test.each([
    ['TRUNCATE usres', 'TRUNCATE users'],
    ['TRUNCATE log', 'TRUNCATE audit.log'],
    ['TRUNCATE "audit.log"', 'TRUNCATE audit.log'],
    ['CREATE INDEX userid ON audit.log (userId)', 'CREATE INDEX userid ON audit.log ("userId")'],
    ['ALTER TABLE users DROP seen', 'ALTER TABLE users DROP seen_at'],
    ['ALTER TABLE users ADD at datetime', 'ALTER TABLE users ADD at timestamptz'],
    ['ALTER TABLE users ADD n integr', 'ALTER TABLE users ADD n integer'],
    ["UPDATE users SET plan = 'Paid'", "UPDATE users SET plan = 'paid'"],
    ['UPDATE users SET name = "it\'s"', "UPDATE users SET name = 'it''s'"],
    ['DO $$ BEGIN TRUNCATE usres; END $$', 'DO $$ BEGIN TRUNCATE users; END $$'],
  ])('in SQL: %s', (sql, expected) => {
    expect(mended(sqlProject(HISTORY, sql), MIGRATION)).toBe(expected);
  });

  test.each([
    ["knex.raw('DELETE FROM audit.log WHERE userId = 1')", `knex.raw('DELETE FROM audit.log WHERE "userId" = 1')`],
    ['knex.raw("DELETE FROM audit.log WHERE userId = 1")', 'knex.raw("DELETE FROM audit.log WHERE \\"userId\\" = 1")'],
    [`knex.raw('UPDATE users SET name = "x y"')`, "knex.raw('UPDATE users SET name = \\'x y\\'')"],
    ["knex.schema.alterTable('usres', (t) => t.text('bio'))", "knex.schema.alterTable('users', (t) => t.text('bio'))"],
    [
      "knex.schema.table('users', (t) => t.dropColumn('emial'))",
      "knex.schema.table('users', (t) => t.dropColumn('email'))",
    ],
  ])('in code: %s', (call, expected) => {
    const up = (code) => `exports.up = (knex) => ${code};`;
    const project = new TestProject({
      'migrations/001_a.js': up(`knex.raw(\`${HISTORY}\`)`),
      'migrations/002_b.js': up(call),
    });
    expect(mended(project, 'migrations/002_b.js')).toBe(up(expected));
  });
});

test('a value that the driver binds takes the type of its place', () => {
  const project = new TestProject({
    'migrations/001_a.js': `exports.up = (knex) => knex.raw(\`${SCHEMA}\`);`,
    'migrations/002_b.js': "exports.up = (knex) => knex('users').where({ id: 1, login: 7 }).update({ nmae: 1 });",
  });
  expect(project.findings('migrations/002_b.js').map(({ message }) => message)).toEqual([
    expect.stringContaining('`nmae`'),
  ]);
});
