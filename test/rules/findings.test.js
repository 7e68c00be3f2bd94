// What is underlined, and that one cause gives one finding. Whether the verdicts are true is for test/postgres.
import { expect, test } from 'vitest';
import { RULES } from '../../rules';
import { check } from '../../checker/check';
import { MIGRATION, sqlProject, TestProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const serious = (sql, history = SCHEMA) =>
  sqlProject(history, sql)
    .findings(MIGRATION)
    .filter(({ severity }) => severity !== 'information');

test.each([
  ['set-not-null', 'ALTER TABLE users ADD x int, «ALTER name SET NOT NULL»;'],
  ['set-not-null', "/* é😀 */ ALTER TABLE users ADD x text DEFAULT '😀é', «ALTER name SET NOT NULL»"],
  ['create-index', '«CREATE INDEX i ON users (name)»;'],
  ['create-index', 'DO $$ BEGIN IF true THEN «CREATE INDEX i ON users (name)»; END IF; END $$;'],
  ['add-foreign-key', 'ALTER TABLE users «ADD FOREIGN KEY (team_id) REFERENCES teams»;'],
  ['add-check', 'alter table users «add check (age > 0)»;'],
  ['change-column-type', 'ALTER TABLE users «ALTER age TYPE bigint»;'],
  ['drop-column', 'ALTER TABLE users «DROP name»;'],
  ['syntax-error', 'ALTER TABLE users ADD x int «NULLL»;'],
])('%s underlines %s', (rule, marked) => {
  const findings = serious(marked.replace(/[«»]/g, ''));
  expect(findings.map((finding) => [finding.rule, finding.text])).toEqual([[rule, /«(.*)»/.exec(marked)[1]]]);
});

test('a table made in the same migration draws nothing', () => {
  const changes = `ALTER TABLE users ALTER name SET NOT NULL, ADD CHECK (age > 0), ALTER age TYPE bigint,
      ADD token uuid DEFAULT gen_random_uuid(), ADD FOREIGN KEY (team_id) REFERENCES teams, DROP seen;
    CREATE INDEX ON users (name); ALTER TABLE users RENAME login TO handle; ALTER TABLE users RENAME TO people;
    DROP TABLE people;`;
  expect(serious(SCHEMA + changes, '')).toEqual([]);
  expect(serious(changes).length).toBeGreaterThan(7);
});

test.each([
  'ALTER TABLE users ADD',
  'ALTER TABLE users ADD x int',
  "COMMENT ON TABLE users IS 'open",
  'CREATE TABLE t (a int,',
])('the half-typed `%s` costs only itself', (typed) => {
  expect(serious(`${typed}\nCREATE INDEX i ON users (name);\n`).map(({ rule }) => rule)).toEqual([
    'syntax-error',
    'create-index',
  ]);
});

test('a finding caused by an earlier lock points at the statement that took it', () => {
  const sql = 'ALTER TABLE users ADD CONSTRAINT c CHECK (age > 0) NOT VALID;\nALTER TABLE users VALIDATE CONSTRAINT c;';
  const [{ rule, related }] = serious(sql);
  expect([rule, sql.slice(related.span.start, related.span.end)]).toEqual([
    'scan-under-lock',
    'ADD CONSTRAINT c CHECK (age > 0) NOT VALID',
  ]);
});

test('CASCADE names what goes with it', () => {
  const findings = serious('DROP TABLE teams CASCADE;', `${SCHEMA} CREATE VIEW titles AS SELECT title FROM teams;`);
  expect(findings.map(({ message }) => message).join()).toContain('`titles`');
});

test('without history, a type change is not taken for safe', () => {
  const project = new TestProject({ [MIGRATION]: 'ALTER TABLE users ALTER email TYPE text;' });
  expect(project.problems(MIGRATION)).toEqual(['change-column-type']);
  expect(serious('ALTER TABLE users ALTER email TYPE text;')).toEqual([]);
});

test('a rule that throws costs one fault, and the others still report', () => {
  const [analysis] = sqlProject(SCHEMA, 'CREATE INDEX ON users (name);').checked(MIGRATION).analyses;
  const broken = {
    id: 'broken',
    category: 'practice',
    check() {
      throw new Error('out of order');
    },
  };
  const findings = check(analysis, [broken, ...RULES]);
  expect(findings.filter(({ isFault }) => isFault).map(({ message }) => message)).toEqual([
    expect.stringMatching(/`broken`.*out of order/),
  ]);
  expect(findings.map(({ rule }) => rule)).toContain('create-index');
});

test.each([
  ['CREATE INDEX ON users (name)', 'while blocking its writes to build'],
  ['ALTER TABLE users ADD x int; CREATE INDEX ON users (name)', 'while blocking its reads and writes to build'],
  ['ALTER TABLE teams ADD x int; CREATE INDEX ON users (name)', 'its writes (also reads and writes of `teams`) to'],
  ['ALTER TABLE teams ADD x int; COMMIT; CREATE INDEX ON users (name)', 'while blocking its writes to build'],
  ['ALTER TABLE users ADD FOREIGN KEY (team_id) REFERENCES teams', 'its writes (also writes of `teams`).'],
  [
    'ALTER TABLE users ADD FOREIGN KEY (team_id) REFERENCES teams, ALTER age SET DEFAULT 1',
    'its reads and writes (also',
  ],
  ['ALTER TABLE users ADD x int; REINDEX TABLE users', 'its reads and writes. Use'],
  [
    'LOCK teams; LOCK users IN SHARE MODE; SELECT count(*) FROM users',
    'writes of `users` (also reads and writes of `teams`)',
  ],
])('the message for `%s` says what is stopped', (sql, phrase) => {
  expect(serious(sql).map(({ message }) => message)).toEqual([expect.stringContaining(phrase)]);
});

test('a cascade under a lock names the key that lacks an index', () => {
  const history = `${SCHEMA} ALTER TABLE users ADD CONSTRAINT member FOREIGN KEY (team_id) REFERENCES teams;`;
  const [{ message }] = serious('LOCK teams; DELETE FROM teams WHERE id = 1;', history);
  expect(message).toMatch(/^Scans all of `users` for each row .* `member`/);
});

test.each([
  ['INSERT INTO crews SELECT * FROM teams;', []],
  ['INSERT INTO crews SELECT * FROM teams WHERE id > 5;', ['drop-table']],
  ['', ['drop-and-recreate']],
])('a table that is swapped for another after `%s` loses data as %j', (copy, rules) => {
  const sql = `CREATE TABLE crews (id bigint, title text); ${copy} DROP TABLE teams; ALTER TABLE crews RENAME TO teams;`;
  expect(
    serious(sql)
      .filter(({ category }) => category === 'data-loss')
      .map(({ rule }) => rule),
  ).toEqual(rules);
});

test('a first migration may clear the way for its own tables', () => {
  const first = (sql) => new TestProject({ [MIGRATION]: sql }).rules(MIGRATION);
  const sql = 'DROP TABLE IF EXISTS teams CASCADE; CREATE TABLE teams (id bigint); CREATE INDEX ON teams (id);';
  expect(first(sql)).toEqual([]);
  expect(first('DROP TABLE IF EXISTS teams;')).toContain('drop-table');
  expect(serious(sql).map(({ rule }) => rule)).toEqual(['drop-and-recreate']);
});

test.each([
  ['(id boolean PRIMARY KEY, n int)', []],
  ['(id plan PRIMARY KEY, n int)', []],
  ['(id int PRIMARY KEY CHECK (id IN (1, 2)), n int)', []],
  ['(n int); CREATE UNIQUE INDEX ON state ((true))', []],
  ['(id boolean UNIQUE, n int)', ['unbatched-write']],
  ['(id int PRIMARY KEY CHECK (id > 0), n int)', ['unbatched-write']],
  ['(id boolean, n int, PRIMARY KEY (id, n))', ['unbatched-write']],
  ['(n int); CREATE UNIQUE INDEX ON state ((true)) WHERE n = 1', ['unbatched-write']],
])('updating all of a table %s gives %j', (definition, rules) => {
  expect(
    serious('UPDATE state SET n = 0;', `${SCHEMA} CREATE TABLE state ${definition};`).map(({ rule }) => rule),
  ).toEqual(rules);
});

test.each([
  ['ALTER TABLE users DROP CONSTRAINT one_login, ADD UNIQUE (team_id, login)', false],
  ['ALTER TABLE users DROP CONSTRAINT one_login; CREATE UNIQUE INDEX ON users (lower(login))', false],
  ['ALTER TABLE users DROP CONSTRAINT one_login; ALTER TABLE users DROP login', false],
  ['ALTER TABLE users DROP CONSTRAINT one_login; ALTER TABLE users RENAME login TO handle', true],
  ['ALTER TABLE users DROP CONSTRAINT unheard_of', false],
])('`%s` drops a key for good: %s', (sql, isReported) => {
  const findings = serious(sql, `${SCHEMA} ALTER TABLE users ADD CONSTRAINT one_login UNIQUE (login);`);
  expect(findings.some(({ rule }) => rule === 'drop-unique')).toBe(isReported);
});

test.each([
  ['CREATE INDEX i ON users (name);', 'create-index'],
  ['CREATE INDEX IF NOT EXISTS i ON users (name);', 'create-index'],
  ['ALTER TABLE users ADD UNIQUE (login);', 'add-unique'],
  ['REINDEX TABLE users;', 'reindex'],
])("the fix of `%s` under the user's own lock_timeout draws no advice", (sql, rule) => {
  const project = sqlProject(SCHEMA, `SET lock_timeout = '2s';\n${sql}\n`, { runner: 'psql' });
  expect(project.fix(MIGRATION, rule).findingsFrom(1)).toEqual([]);
});

test('the quick fix for a wider key is not declined for its narrow sequence', () => {
  const project = sqlProject(
    'CREATE TABLE tickets (id serial PRIMARY KEY);',
    'ALTER TABLE tickets ALTER id TYPE bigint;',
  );
  expect(project.problems(MIGRATION).sort()).toEqual(['change-column-type', 'narrow-sequence']);
  project.fix(MIGRATION, 'change-column-type');
  while (project.held.length) project.promote();
  expect(project.findingsFrom(1)).toEqual([expect.stringContaining('narrow-sequence')]);
});
