import { expect, test } from 'vitest';
import { at, inShop, SHOP } from './support';

const TABLES = 'teams users Post audit audit.log';
const READABLE = 'teams users Post names audit audit.log';
const USERS = 'id team_id mood type';
const MOODS = "calm it's fine";

test.each([
  ['ALTER TABLE ‸', TABLES],
  ['alter table if exists only us‸ add x int;', TABLES],
  ['DROP TABLE teams, ‸', TABLES],
  ['DROP VIEW IF EXISTS ‸', 'names'],
  ['TRUNCATE teams, ‸', READABLE],
  ['ALTER TABLE audit.‸', 'log'],
  ['ALTER TABLE users DROP COLUMN ‸', USERS],
  ['ALTER TABLE users ADD x numeric(1, 2), ALTER ‸', USERS],
  ['ALTER TABLE users RENAME ‸ TO x', USERS],
  ['ALTER TABLE users ALTER COLUMN ‸ SET NOT NULL;', USERS],
  ['ALTER TABLE users DROP CONSTRAINT IF EXISTS ‸', 'users_pkey users_team_id_fkey'],
  ['ALTER TABLE users ADD CONSTRAINT k UNIQUE USING INDEX ‸', 'users_pkey users_team_idx'],
  ['ALTER TABLE users ADD x int, ADD FOREIGN KEY (‸', `${USERS} x touch`],
  ['ALTER TABLE users ADD FOREIGN KEY (id) REFERENCES ‸', TABLES],
  ['ALTER TABLE users ADD x int REFERENCES teams (‸)', 'id title'],
  ['ALTER TABLE users ALTER type TYPE int USING ‸', `${USERS} touch`],
  ['ALTER TABLE users DISABLE TRIGGER ‸', 'touched'],
  ['ALTER TABLE users SET SCHEMA ‸', 'public audit'],
  ['CREATE TABLE t (a int, b int, PRIMARY KEY (a, ‸', 'a b touch'],
  ['CREATE TABLE t (a int REFERENCES teams (‸', 'id title'],
  ['CREATE TABLE t (a int PRIMARY KEY, b int REFERENCES t (‸', 'a b'],
  ['CREATE UNIQUE INDEX CONCURRENTLY ON ‸', READABLE],
  ['CREATE INDEX i ON users USING btree (id, ‸', `${USERS} touch`],
  ['CREATE INDEX i ON users (id) WHERE ‸', `${USERS} touch`],
  ['DROP INDEX CONCURRENTLY ‸', 'teams_pkey users_pkey users_team_idx'],
  ['DROP TRIGGER ‸ ON users', 'touched'],
  ['DROP POLICY ‸', 'own'],
  ['DROP TYPE ‸', 'mood Role feeling'],
  ['CREATE TRIGGER t AFTER UPDATE OF ‸ ON teams', 'id title'],
  ['CREATE TRIGGER t AFTER UPDATE ON teams FOR EACH ROW WHEN (NEW.‸', 'id title'],
  ['CREATE TRIGGER t AFTER UPDATE ON teams EXECUTE FUNCTION ‸', 'touch'],
  ['CREATE POLICY p ON teams FOR SELECT USING (‸', 'id title touch'],
  ['COMMENT ON COLUMN teams.‸', 'id title'],
  ['COMMENT ON CONSTRAINT ‸ ON teams', 'teams_pkey'],
  ['GRANT SELECT (‸) ON teams TO app', 'id title'],
  ['GRANT SELECT, UPDATE ON ‸', READABLE],
  ['INSERT INTO ‸', READABLE],
  ['INSERT INTO users (id, ‸', USERS],
  ['INSERT INTO users (id) SELECT ‸ FROM teams', 'id title touch'],
  ['INSERT INTO teams VALUES (1) ON CONFLICT (id) DO UPDATE SET title = excluded.‸', 'id title'],
  ['INSERT INTO teams VALUES (1) ON CONFLICT ON CONSTRAINT ‸', 'teams_pkey'],
  ['UPDATE users u SET id = 1, ‸ FROM teams', USERS],
  ['UPDATE users SET id = t.‸ FROM teams AS t', 'id title'],
  ['DELETE FROM users USING teams t WHERE t.‸', 'id title'],
  ['SELECT t.‸ FROM users u JOIN teams t ON t.id = u.team_id', 'id title'],
  ['SELECT ‸ FROM users u, teams', `${USERS} title u touch`],
  ['SELECT 1 FROM users u LEFT JOIN ‸', READABLE],
  ['SELECT 1 FROM (users u JOIN teams t ON (t.‸))', 'id title'],
  ['SELECT 1 FROM users u WHERE EXISTS (SELECT FROM teams WHERE id = u.‸', USERS],
  ['SELECT 1 FROM users UNION SELECT ‸ FROM teams', 'id title touch'],
  ['WITH c AS (SELECT t.*, 1 AS one FROM teams t) SELECT c.‸ FROM c', 'one id title'],
  ['CREATE VIEW v AS SELECT s.‸ FROM (SELECT id, title AS label FROM teams) s', 'id label'],
  ["UPDATE users SET mood = '‸'", MOODS],
  ["DELETE FROM users u WHERE u.mood <> '‸", MOODS],
  ["DELETE FROM users WHERE mood NOT IN ('calm', '‸')", MOODS],
  ["SELECT CASE mood WHEN '‸' THEN 1 END FROM users", MOODS],
  [`SELECT FROM "Post" WHERE tone = ANY (ARRAY['‸'])`, MOODS],
  ["INSERT INTO users (id, mood) VALUES (1, 'calm'), (2, '‸", MOODS],
  ["INSERT INTO users VALUES (1, 2, '‸')", MOODS],
  ["ALTER TABLE users ALTER mood SET DEFAULT '‸'", MOODS],
  [`ALTER TABLE users ADD COLUMN r "Role" NOT NULL DEFAULT '‸'`, 'ADMIN GUEST'],
  ["CREATE TABLE t (m mood CHECK (m = '‸'))", MOODS],
  ["ALTER TYPE mood RENAME VALUE '‸", MOODS],
  ["ALTER TYPE mood ADD VALUE 'x' AFTER ‸", MOODS],
  ["SELECT '‸'::mood", MOODS],
  ['DO $$ BEGIN IF true THEN ALTER TABLE users DROP ‸; END IF; END $$;', USERS],
  ['DO $$ BEGIN CREATE TABLE t (a int); UPDATE t SET ‸ END $$;', 'a'],
  ['DO $$\nBEGIN\n  UPDATE teams SET ‸', 'id title'],
  ["DO $$ BEGIN EXECUTE 'ALTER TABLE teams DROP ‸'; END $$", 'id title'],
  ['CREATE FUNCTION f() RETURNS int LANGUAGE sql AS $f$ SELECT teams.‸ FROM teams $f$', 'id title'],
  ['CREATE OR REPLACE FUNCTION touch() RETURNS trigger AS $$ BEGIN NEW.‸ := 1; END $$', USERS],
  ['ALTER TABLE teams ADD x int\nALTER TABLE users DROP ‸', USERS],
  ['ALTER TABLE users DROP ‸\nALTER TABLE teams ADD x int;', USERS],
  ['ALTER TABLE teams RENAME title TO name;\nALTER TABLE teams DROP ‸;\nALTER TABLE teams ADD later int;', 'id name'],
  ['SET search_path = audit;\nDROP TABLE ‸', 'log public public.teams public.users public.Post'],
])('%s', (sql, names) => expect(inShop(sql).offered().join(' ')).toBe(names));

test.each([
  'ALTER TABLE users ADD COLUMN x ‸',
  'ALTER TABLE users ALTER type TYPE ‸',
  'CREATE TABLE t (id int, m ‸',
  'SELECT 1::‸',
  'SELECT CAST(1 AS ‸)',
  'CREATE FUNCTION f(a ‸',
  'DO $$ DECLARE a int; b ‸; BEGIN END $$',
])('types: %s', (sql) => expect(inShop(sql).offered().slice(0, 4)).toEqual(['mood', 'Role', 'feeling', 'text']));

test.each([
  '‸',
  '-- ALTER TABLE ‸',
  'ALTER TABLE /* ‸ */ users',
  'DO $$ BEGIN\n-- DROP TABLE ‸\nEND $$',
  'CREATE TABLE ‸',
  'CREATE TABLE t (‸',
  'CREATE TABLE t (a varchar(‸',
  'CREATE INDEX ‸',
  'ALTER TABLE users ‸',
  'ALTER TABLE users ADD COLUMN ‸',
  'ALTER TABLE users RENAME id TO ‸',
  'ALTER TABLE nowhere DROP ‸',
  "ALTER TYPE mood ADD VALUE '‸'",
  "UPDATE users SET type = '‸'",
  "COMMENT ON TABLE users IS 'DROP TABLE ‸'",
  'SELECT id AS ‸ FROM users',
  'SELECT * ‸ FROM users',
  'SELECT 1 FROM users ‸',
])('nothing: %s', (sql) => expect(inShop(sql).offered()).toEqual([]));

test.each([
  ['ALTER TABLE po‸', 'Post', 'ALTER TABLE "Post"'],
  ['ALTER TABLE us‸res ADD x int', 'users', 'ALTER TABLE users ADD x int'],
  ['ALTER TABLE "‸" ADD x int', 'Post', 'ALTER TABLE "Post" ADD x int'],
  ['ALTER TABLE "P‸\nDROP TABLE "x";', 'Post', 'ALTER TABLE "Post"\nDROP TABLE "x";'],
  ['SELECT p."au‸ FROM "Post" p', 'authorId', 'SELECT p."authorId" FROM "Post" p'],
  ['ALTER TABLE "Post" DROP ‸;', 'order', 'ALTER TABLE "Post" DROP "order";'],
  ['DROP TABLE l‸', 'log', 'DROP TABLE audit.log'],
  ['DROP TABLE "audit"."‸"', 'log', 'DROP TABLE "audit"."log"'],
  ["UPDATE users SET mood = 'i‸t' WHERE true", "it's fine", "UPDATE users SET mood = 'it''s fine' WHERE true"],
  ['UPDATE users SET mood = ‸;', 'calm', "UPDATE users SET mood = 'calm';"],
  ["SELECT '‸'::regclass", 'Post', `SELECT '"Post"'::regclass`],
  ['-- é😀\r\nSELECT 1::dou‸', 'double precision', '-- é😀\r\nSELECT 1::double precision'],
])('%s takes %s', (sql, name, result) => expect(inShop(sql).picking(name)).toBe(result));

test('a down meets the schema after its up, in the same file or its own', () => {
  const up = 'ALTER TABLE teams ADD motto text;';
  const inOne = (text) => at({ 'migrations/1.sql': SHOP, 'migrations/2.sql': text }, { runner: 'goose' }).offered();
  expect(inOne(`-- +goose Up\n${up}\n-- +goose Down\nALTER TABLE teams DROP ‸`)).toEqual(['id', 'title', 'motto']);
  expect(inOne(`-- +goose Up\nALTER TABLE teams DROP ‸\n-- +goose Down\n${up}`)).toEqual(['id', 'title']);
  const files = {
    'migrations/1_a.up.sql': SHOP,
    'migrations/2_b.up.sql': up,
    'migrations/2_b.down.sql': 'ALTER TABLE teams DROP ‸',
    'migrations/3_c.up.sql': 'ALTER TABLE teams ADD later int;',
  };
  expect(at(files).offered()).toEqual(['id', 'title', 'motto']);
});
