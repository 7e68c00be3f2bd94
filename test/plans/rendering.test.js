// The text of fixes. That they are safe to run is for test/postgres.
import { expect, test } from 'vitest';
import { codeProject } from '../support/code-layouts';
import { laidOut } from '../support/layouts';
import { HISTORY, MIGRATION, sqlProject } from '../support/project';
import { PARTITIONS, SCHEMA } from '../support/schema';

const NOT_NULL = 'ALTER TABLE users ALTER name SET NOT NULL;\n';

function fixed(sql, history = SCHEMA, overrides = {}, choosing = []) {
  const project = sqlProject(history, sql, overrides);
  const { declined } = project.fixAll(MIGRATION, { choosing });
  const files = project.all();
  delete files[HISTORY];
  return { project, declined, files, texts: Object.values(files) };
}

test('NOT NULL goes through a check, in two files', () => {
  expect(fixed(NOT_NULL).files).toMatchInlineSnapshot(`
    {
      "migrations/002_change.sql": "SET LOCAL lock_timeout = '5s';
    ALTER TABLE users ADD CONSTRAINT users_name_not_null_check CHECK (name IS NOT NULL) NOT VALID;
    ",
      "migrations/003_require_users_name.sql": "-- Scans users while reads and writes go on.
    ALTER TABLE users VALIDATE CONSTRAINT users_name_not_null_check;
    SET LOCAL lock_timeout = '5s';
    -- The validated check proves this, so there is no second scan.
    ALTER TABLE users ALTER COLUMN name SET NOT NULL;
    ALTER TABLE users DROP CONSTRAINT users_name_not_null_check;
    ",
    }
  `);
});

test('on 18 it is a NOT NULL constraint that is validated later', () => {
  expect(fixed(NOT_NULL, SCHEMA, { pgVersion: 18 }).texts[0]).toMatch(/NOT NULL name NOT VALID/);
});

test('comments, keyword case, quoting and line endings survive', () => {
  const { texts } = fixed(
    '-- why\r\nalter table "users"\r\n\tadd check (age > 0); -- trailing\r\n\r\n/* index */\r\ncreate index on "users" (name);\r\n',
  );
  const all = texts.join('');
  for (const part of [
    '-- why\r\n',
    '-- trailing',
    '/* index */',
    '\tadd ',
    'not valid',
    'validate constraint "users_age_check"',
    'concurrently',
  ])
    expect(all).toContain(part);
  expect(all).not.toMatch(/[^\r]\n|ALTER TABLE|table users/);
});

test('one clause of several is fixed alone', () => {
  const project = sqlProject(SCHEMA, 'ALTER TABLE users ADD CHECK (age > 0), ALTER name SET NOT NULL;\n');
  expect(project.fix(MIGRATION, 'add-check').findingsFrom(1).join()).toMatch(/^(?!.*add-check).*set-not-null/);
});

test('fixes in one file share their later step', () => {
  expect(fixed(`${NOT_NULL}ALTER TABLE users ADD CHECK (age > 0);\n`).texts).toHaveLength(2);
});

test('a statement that needs the index moves behind it', () => {
  const all = fixed("CREATE INDEX i ON users (name);\nCOMMENT ON INDEX i IS 'x';\n").texts.join('');
  expect(all).toMatch(/CONCURRENTLY[^]*COMMENT ON INDEX/);
});

test('names stay data in SQL, comments and paths', () => {
  const name = '"../a\nDROP TABLE users; --$$\'"';
  const { project, files } = fixed(
    `ALTER TABLE ${name} ADD x uuid DEFAULT gen_random_uuid(), ALTER n SET NOT NULL;`,
    `CREATE TABLE ${name} (id bigint PRIMARY KEY, n int);`,
  );
  expect(Object.keys(files).filter((file) => !/^migrations\/\w+\.sql$/.test(file))).toEqual([]);
  expect(project.findingsFrom(1)).toEqual([]);
});

test('a value from the user must be one expression', () => {
  const fixWith = (value) => sqlProject(SCHEMA, NOT_NULL).fix(MIGRATION, 'set-not-null', { title: /backfill/i, value });
  expect(Object.values(fixWith("'none'").all()).join()).toContain("name = 'none'");
  expect(() => fixWith("'x'; DROP TABLE users")).toThrow(/expression/);
});

test('where the runner needs a setting that Lockstep cannot edit, the fix names it and writes nothing', () => {
  const { project, file } = laidOut('flyway', SCHEMA, 'CREATE INDEX ON users (name);\n', '', { 'flyway.conf': null });
  expect(project.fixAll(file)).toMatchObject({
    changes: [],
    declined: [expect.stringContaining('transactional.lock')],
  });
});

test('a batched update is declined for a table without a key', () => {
  const { declined, texts } = fixed('UPDATE logs SET n = 1;', 'CREATE TABLE logs (n int);', {}, ['unbatched-write']);
  expect([declined, texts]).toEqual([[expect.stringContaining('key')], ['UPDATE logs SET n = 1;']]);
});

test('new code files follow the module and quote style', () => {
  const { project, file } = codeProject('knex', SCHEMA, '');
  const script = file.replace(/ts$/, 'cjs');
  project.write({
    [file]: null,
    [script]:
      'exports.up = async function (knex) {\n    await knex.raw("ALTER TABLE users ADD CHECK (age > 0)");\n};\nexports.down = async function () {};\n',
  });
  project.fixAll(script);
  const { path } = project.history.migrations.at(-1);
  expect(path).toMatch(/20240102000001_\w+\.cjs$/);
  expect(project.files.read(path)).toMatch(/exports\.up = [^]*\n {4}await knex\.raw\("[^]*exports\.down/);
});

test('a half-typed statement does not stop a fix, but an open comment does', () => {
  expect(fixed(`${NOT_NULL}ALTER TABLE teams ADD;`).declined).toEqual([]);
  expect(fixed(`${NOT_NULL}C/*REATE\nCREATE INDEX ON users (age);`).declined[0]).toContain('left open');
});

test('a key on a partitioned table locks the parent before any partition', () => {
  const { texts } = fixed('ALTER TABLE events ADD UNIQUE (id, day);', PARTITIONS);
  expect(texts.at(-1)).toMatch(/LOCK TABLE events IN[^]*ALTER TABLE events_a/);
});
