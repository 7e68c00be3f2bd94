import { expect, test } from 'vitest';
import { ROOT } from '../../support/project';
import { at, inShop } from './support';

const history = (...texts) => at(Object.fromEntries(texts.map((text, index) => [`migrations/${index + 1}.sql`, text])));

test.each([
  [
    'ALTER TABLE teams RENAME TO crews;\nALTER TABLE users ADD CHECK (id > 0) NOT VALID;\nDROP TABLE us‸ers',
    `CREATE TABLE users (
  id integer NOT NULL,
  team_id integer,
  mood mood NOT NULL DEFAULT 'calm',
  type text,
  CONSTRAINT users_pkey PRIMARY KEY (id),
  CONSTRAINT users_team_id_fkey FOREIGN KEY (team_id) REFERENCES crews (id),
  CONSTRAINT users_id_check CHECK (id > 0) NOT VALID
);
CREATE INDEX users_team_idx ON users (team_id);`,
  ],
  ['SELECT u.mo‸od FROM users u', "mood mood NOT NULL DEFAULT 'calm'\nCREATE TYPE mood AS ENUM ('calm', 'it''s fine')"],
  ['SELECT "authorId"‸ FROM "Post"', '"authorId" integer'],
  ['ALTER TABLE teams ADD ‸code text UNIQUE', 'code text\nCONSTRAINT teams_code_key UNIQUE (code)'],
  ['ALTER TABLE teams DROP CONSTRAINT ‸teams_pkey', 'ALTER TABLE teams ADD CONSTRAINT teams_pkey PRIMARY KEY (id)'],
  [
    'ALTER TABLE users RENAME team_id TO crew;\nDROP INDEX ‸users_team_idx',
    'CREATE INDEX users_team_idx ON users (crew)',
  ],
  [`SELECT NULL::"‸Role"`, `CREATE TYPE "Role" AS ENUM ('ADMIN', 'GUEST')`],
  ['SELECT * FROM na‸mes', 'CREATE VIEW names (\n  title text\n);'],
  ['DROP FUNCTION ‸touch', 'CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$'],
  [
    'DROP TRIGGER ‸touched ON users',
    'CREATE TRIGGER touched BEFORE UPDATE\nON users FOR EACH ROW\nEXECUTE FUNCTION touch()',
  ],
  ['ALTER TABLE users ALTER type TY‸PE int', undefined],
  ['WITH users AS (SELECT 1 AS id) SELECT ‸id FROM users', undefined],
  ['SELECT 1 -- ‸users', undefined],
])('hover: %s', (sql, definition) => expect(inShop(sql).hover()?.sql).toBe(definition));

test('a column is followed through its renames and those of its table, apart from its namesakes', () => {
  const place = history(
    'CREATE TABLE a (id int, name text);\nCREATE TABLE b (id int, name text);',
    'CREATE INDEX ON a (lower(name));\nCREATE INDEX ON b (name);\nALTER TABLE a RENAME name TO title;',
    'ALTER TABLE a RENAME TO c;\nALTER TABLE c ADD name text;\nUPDATE c SET ti‸tle = b.name FROM b;',
    'DO $$ BEGIN\nDELETE FROM c WHERE title = name;\nEND $$;\nALTER TABLE c DROP title, ADD title int;',
    'SELECT title FROM c;',
  );
  expect(place.definition()).toBe('1.sql: CREATE TABLE a (id int, «name» text);');
  expect(place.references(false)).toEqual([
    '2.sql: CREATE INDEX ON a (lower(«name»));',
    '2.sql: ALTER TABLE a RENAME «name» TO title;',
    '2.sql: ALTER TABLE a RENAME name TO «title»;',
    '3.sql: UPDATE c SET «title» = b.name FROM b;',
    '4.sql: DELETE FROM c WHERE «title» = name;',
    '4.sql: ALTER TABLE c DROP «title», ADD title int;',
  ]);
});

test('a table that is dropped and made again is another table', () => {
  const texts = ['CREATE TABLE t (a int);', 'DROP TABLE t;\nCREATE TABLE t (b int);', "SELECT 'public.t'::regclass;"];
  expect(history(texts[0].replace('t (', '‸t ('), ...texts.slice(1)).references()).toEqual([
    '1.sql: CREATE TABLE «t» (a int);',
    '2.sql: DROP TABLE «t»;',
  ]);
  expect(history(...texts, 'CREATE TABLE IF NOT EXISTS ‸t ();').references()).toEqual([
    '2.sql: CREATE TABLE «t» (b int);',
    "3.sql: SELECT «'public.t'»::regclass;",
    '4.sql: CREATE TABLE IF NOT EXISTS «t» ();',
  ]);
});

test.each([
  ['CREATE TABLE t (a int, «UNIQUE (a)»);', 'ALTER INDEX t_a_key RENAME TO k;', 'ALTER TABLE t DROP CONSTRAINT ‸k;'],
  ['CREATE INDEX «i» ON t (a);', 'ALTER INDEX i RENAME TO j;', 'DROP INDEX ‸j;'],
  ["CREATE TYPE «e» AS ENUM ('a');", 'ALTER TYPE e RENAME TO f;', 'CREATE TABLE t (a ‸f);'],
  ["CREATE TYPE e AS ENUM («'a'»);", "ALTER TYPE e RENAME VALUE 'a' TO 'b';", "SELECT '‸b'::e;"],
  ['CREATE TABLE «t» ();', 'ALTER TABLE t SET SCHEMA s;\nCREATE TABLE t ();', 'DROP TABLE s.‸t;'],
  ["CREATE FUNCTION «f»() RETURNS int AS 'SELECT 1' LANGUAGE sql;", 'ALTER FUNCTION f RENAME TO g;', 'SELECT ‸g();'],
  ['DO $$ BEGIN ALTER TABLE t ADD «a» int; END $$;', '', 'SELECT ‸a FROM t;'],
])('the definition is %s', (made, ...later) => {
  expect(history(made.replace(/[«»]/g, ''), ...later).definition()).toBe(`1.sql: ${made}`);
});

test('a view is defined where it was last replaced', () => {
  const place = history('CREATE VIEW v AS SELECT 1;', 'CREATE OR REPLACE VIEW v AS SELECT 2;', 'DROP VIEW ‸v;');
  expect(place.definition()).toBe('2.sql: CREATE OR REPLACE VIEW «v» AS SELECT 2;');
  expect(place.references()).toHaveLength(3);
});

test('a table that history only uses has references, and no definition', () => {
  const place = history('CREATE TABLE a ();', 'ALTER TABLE t ADD a int;', 'DROP TABLE ‸t;');
  expect(place.definition()).toBeUndefined();
  expect(place.references()).toEqual(['2.sql: ALTER TABLE «t» ADD a int;', '3.sql: DROP TABLE «t»;']);
});

test('the schema dump is the start of history', () => {
  const files = { 'schema.sql': 'CREATE TABLE public.t (a int);', 'migrations/1.sql': 'ALTER TABLE t DROP ‸a;' };
  expect(at(files, { schemaDump: `${ROOT}/schema.sql` }).definition()).toBe(
    'schema.sql: CREATE TABLE public.t («a» int);',
  );
});

test('a down sees what its up made, and what a down makes stays there', () => {
  const files = {
    'migrations/1_a.up.sql': 'CREATE TABLE t (a int);',
    'migrations/1_a.down.sql': 'DROP TABLE ‸t;\nCREATE TABLE t ();',
    'migrations/2_b.up.sql': 'TRUNCATE t;',
  };
  expect(at(files).references()).toEqual([
    '1_a.up.sql: CREATE TABLE «t» (a int);',
    '1_a.down.sql: DROP TABLE «t»;',
    '2_b.up.sql: TRUNCATE «t»;',
  ]);
  expect(at({ ...files, 'migrations/1_a.down.sql': 'DROP TABLE t;\nCREATE TABLE ‸t ();' }).references()).toEqual([
    '1_a.down.sql: CREATE TABLE «t» ();',
  ]);
});

test('a long history gives the last of several makers', () => {
  const texts = Array.from({ length: 100 }, (_, index) => `CREATE TABLE filler${index} ();`);
  texts[1] = 'CREATE TABLE t (a int, b int);';
  texts[40] = 'ALTER TABLE t DROP a;';
  texts[41] = 'ALTER TABLE t ADD a int;';
  texts[70] = 'ALTER TABLE t RENAME b TO c;';
  expect(history(...texts, 'SELECT ‸a FROM t').definition()).toBe('42.sql: ALTER TABLE t ADD «a» int;');
  expect(history(...texts, 'SELECT ‸c FROM t').definition()).toBe('2.sql: CREATE TABLE t (a int, «b» int);');
  expect(history(...texts, 'SELECT FROM ‸t').references()).toHaveLength(5);
});

test('a label is found in each of thousands of rows', () => {
  const rows = Array.from({ length: 1500 }, (_, id) => `(${id}, 'calm', 'calm')`).join(',\n');
  const place = inShop(`SELECT '‸calm'::mood;\nINSERT INTO users (id, mood, type) VALUES\n${rows};`);
  expect(place.references().filter((found) => found.includes(", «'calm'», "))).toHaveLength(1500);
});
