import path from 'node:path';
import { expect, test } from 'vitest';
import { CODE_LAYOUTS, codeProject } from '../support/code-layouts';
import { laidOut, LAYOUTS } from '../support/layouts';
import { TestProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const CONCURRENT = 'CREATE INDEX CONCURRENTLY i ON users (name);\nCREATE INDEX CONCURRENTLY j ON users (age);\n';

test.each(Object.keys(LAYOUTS))('%s is detected', (name) => {
  expect(laidOut(name, SCHEMA, 'SELECT 1;\n').project.history.runner.id).toBe(LAYOUTS[name].runner ?? name);
});

test.each(Object.keys(CODE_LAYOUTS))('%s code is detected', (name) => {
  expect(codeProject(name, SCHEMA, '').project.history.runner.id).toBe(name);
});

test.each([
  ['goose', (text) => `-- +goose NO TRANSACTION\n${text}`],
  ['dbmate', (text) => text.replace('migrate:up', 'migrate:up transaction:false')],
  ['sqlx', (text) => `-- no-transaction\n${text}`],
])("%s's opt-out lets one concurrent build through", (name, optOut) => {
  const { project, file } = laidOut(name, SCHEMA, CONCURRENT.split('\n')[0]);
  expect(project.problems(file)).toEqual(['not-in-transaction']);
  project.files.texts.set(file, optOut(project.files.read(file)));
  expect(project.problems(file)).toEqual([]);
});

test.each([
  ['psql', 0],
  ['flyway', 0],
  ['generic', 2],
  ['golang-migrate', 2],
  ['drizzle', 2],
])('two concurrent builds in one %s file: %i fail', (name, failures) => {
  const { project, file } = laidOut(name, SCHEMA, CONCURRENT);
  expect(project.problems(file)).toEqual(Array(failures).fill('not-in-transaction'));
});

test.each([
  ['drizzle', ['scan-under-lock']],
  ['prisma', []],
])('with %s, VALIDATE in the file after its NOT VALID gives %j', (name, rules) => {
  const history = `${SCHEMA}ALTER TABLE legacy ADD CONSTRAINT c CHECK (n > 0) NOT VALID;\n`;
  const { project, file } = laidOut(name, history, 'ALTER TABLE legacy VALIDATE CONSTRAINT c;\n');
  expect(project.problems(file)).toEqual(rules);
});

test.each([
  [['2_b.sql', '10_c.sql', '1_a.sql'], {}, ['1_a', '2_b', '10_c']],
  [
    ['V1.10__c.sql', 'V1.2__b.sql', 'R__views.sql', 'V1__a.sql'],
    { runner: 'flyway' },
    ['V1__a', 'V1.2__b', 'V1.10__c', 'R__views'],
  ],
])('%j run in order', (names, overrides, order) => {
  const project = new TestProject(Object.fromEntries(names.map((name) => [`migrations/${name}`, ''])), overrides);
  expect(project.history.migrations.map(({ name }) => name)).toEqual(order);
});

test.each([
  [['001_base', '002_change'], /^003_/],
  [['001_base', '002_change', '003_later'], /^002_change_02_/],
  [['20240101000000-base', '20241231235959-change'], /^20250101000000-[a-z-]+$/],
  [['V1__base', 'V2__change', 'V3__later'], /^V2\.1__/],
])('after %j, a new step comes next and is named like %s', (names, pattern) => {
  const texts = [SCHEMA, 'ALTER TABLE users ADD CHECK (age > 0);', 'SELECT 1;'];
  const project = new TestProject(Object.fromEntries(names.map((name, at) => [`migrations/${name}.sql`, texts[at]])));
  project.fixAll(`migrations/${names[1]}.sql`);
  expect(project.history.migrations[2].name).toMatch(pattern);
});

test.each([
  'src/queries/users.sql',
  'db/seeds/001_users.sql',
  'schema.sql',
  'src/app.ts',
  'migrations/helpers.ts',
  'migrations.held/001_x.sql',
])('%s is no migration', (name) => {
  expect(new TestProject({ [name]: 'DROP TABLE users;' }).checked(name)).toBeUndefined();
});

test('a broken journal costs one fault, and the files are still checked', () => {
  const { project } = laidOut('drizzle', SCHEMA, 'CREATE INDEX ON users (name);');
  project.write({ 'drizzle/meta/_journal.json': '{ "entries": [' });
  const findings = project.findings(path.join('drizzle', '0001_change.sql'));
  expect(findings.filter(({ isFault }) => isFault)).toMatchObject([
    { message: expect.stringContaining('_journal.json') },
  ]);
  expect(findings.map(({ rule }) => rule)).toContain('create-index');
});

test('a loose file among the directories of Diesel is no part of history', () => {
  const { project } = laidOut('diesel', SCHEMA, '', '', { 'migrations/data_fix.sql': 'DROP TABLE users;' });
  expect(project.history.migrations).toHaveLength(2);
});
