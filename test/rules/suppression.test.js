import { expect, test } from 'vitest';
import { applyEdits } from '../../engine/span';
import { ignoreEdits } from '../../checker/ignore-edits';
import { codeProject } from '../support/code-layouts';
import { MIGRATION, sqlProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const INDEX = 'CREATE INDEX ON users (name);';
const QUIET = { 'lockstep.config.json': '{ "roleTimeouts": { "lock": true } }' };
const projectWith = (sql) => sqlProject(SCHEMA, sql, {}, QUIET);

test.each([
  [`-- lockstep-ignore create-index: tiny\n${INDEX}`, []],
  [`/* lockstep-ignore create-index, truncate: tiny */ ${INDEX}`, ['unused-ignore']],
  [`-- lockstep-ignore create-index: tiny\n${INDEX}\n${INDEX}`, ['create-index']],
  [`-- lockstep-ignore-file\n${INDEX}\nTRUNCATE users;`, []],
  [`-- lockstep-ignore-file create-index: tiny\n${INDEX}\n${INDEX}\nTRUNCATE users;`, ['truncate']],
  [`-- lockstep-ignore\n${INDEX}`, ['unused-ignore', 'create-index']],
  [`SELECT '-- lockstep-ignore-file';\n${INDEX}`, ['create-index']],
  [`-- squawk-ignore require-concurrent-index-creation\n${INDEX}`, []],
  [`-- squawk-ignore ban-drop-table\n${INDEX}`, ['create-index']],
  [`-- squawk-ignore-file require-concurrent-index-creation\n${INDEX}\n${INDEX}`, []],
])('%j leaves %j', (sql, rules) => {
  expect(projectWith(sql).rules(MIGRATION)).toEqual(rules);
});

test('a misspelt rule is answered with the nearest', () => {
  const [{ message }] = projectWith(`-- lockstep-ignore create-indx: tiny\n${INDEX}`).findings(MIGRATION);
  expect(message).toContain('`create-index`');
});

test.each([
  ['SQL', () => ({ project: projectWith(`SELECT 1; ${INDEX}`), file: MIGRATION })],
  [
    'TypeScript',
    () => codeProject('knex', SCHEMA, "await knex.schema.table('users', (t) => {\n t.index('name');\n });", '', QUIET),
  ],
])('both ignore actions silence the finding in %s', (_, make) => {
  const { project, file } = make();
  const text = project.read(file);
  const actions = ignoreEdits(project.findings(file)[0]);
  expect(actions).toHaveLength(2);
  for (const { edit } of actions) expect(project.write({ [file]: applyEdits(text, [edit]) }).rules(file)).toEqual([]);
});
