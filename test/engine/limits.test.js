import { expect, test } from 'vitest';
import { loadParser } from '../../engine/sql/parser';
import { codeProject } from '../support/code-layouts';
import { MIGRATION, sqlProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const INDEX = 'CREATE INDEX ON users (name);';
const lines = (count, make, separator = '\n') => Array.from({ length: count }, (_, n) => make(n)).join(separator);
const unchecked = (findings) => findings.filter(({ rule }) => rule === 'unchecked').map(({ message }) => message);

test.each([
  [
    'one INSERT',
    `INSERT INTO teams VALUES ${lines(40_000, (n) => `(${n}, 'select; ${n}')`, ',\n')} ON CONFLICT DO NOTHING;`,
  ],
  ['many INSERTs', lines(20_000, (n) => `INSERT INTO teams (id, title) VALUES (${n}, 'team ${n}');`)],
])('what follows seed data in %s is checked', (_, seed) => {
  const findings = sqlProject(SCHEMA, `${seed}\n${INDEX}`).findings(MIGRATION);
  expect(findings.map(({ rule, text }) => [rule, text])).toContainEqual(['create-index', INDEX.slice(0, -1)]);
  expect(findings.filter(({ category }) => ['syntax', 'unchecked'].includes(category))).toEqual([]);
});

test('too much SQL is one finding that names the limit', () => {
  const sql = `${INDEX}\nSELECT ${lines(700_000, String, ',')};\n${INDEX}`;
  const project = sqlProject(SCHEMA, sql);
  expect(unchecked(project.findings(MIGRATION))).toEqual([expect.stringContaining('3 MB')]);
  expect(project.problems(MIGRATION)).toEqual(['create-index']);
});

test('nesting that aborts the parser is unchecked, and the next file is read as usual', async () => {
  const findings = sqlProject(SCHEMA, `SELECT 1${'+1'.repeat(200_000)};\n${INDEX}`).findings(MIGRATION);
  expect(unchecked(findings)[0]).toContain('parser gave up');
  expect(findings.map(({ rule }) => rule)).not.toContain('syntax-error');
  await loadParser();
  expect(sqlProject(SCHEMA, 'CREATE INDEX after_abort ON users (age);').problems(MIGRATION)).toEqual(['create-index']);
});

test.each([
  ['for (let n = 0; n < 1e9; n++) await knex.raw("SELECT 1");', /5000 times/],
  ['const again = () => again(); again();', /100/],
  ['let text = "x"; for (let n = 0; n < 60; n++) text += text; await knex.raw(text);', /characters|long/],
  [`${'['.repeat(20_000)}${']'.repeat(20_000)};`, /nested/],
])('runaway code %# is one finding that names the limit', (code, limit) => {
  const { project, file } = codeProject('knex', SCHEMA, code);
  expect(unchecked(project.findings(file))).toEqual([expect.stringMatching(limit)]);
});
