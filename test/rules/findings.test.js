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
