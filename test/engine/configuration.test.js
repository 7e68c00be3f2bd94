import { expect, test } from 'vitest';
import { Lines } from '../../engine/files/lines';
import { HISTORY, MIGRATION, ROOT, sqlProject, TestProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const INDEX = 'CREATE INDEX ON users (name);';
const configured = (config, sql = INDEX, files = {}) =>
  sqlProject(
    SCHEMA,
    sql,
    {},
    { 'lockstep.config.json': typeof config === 'string' ? config : JSON.stringify(config), ...files },
  );

test.each([
  [{}, ['create-index']],
  ['{ // comments\n "rules": { "create-index": "off", }, }', []],
  [{ smallTables: ['users'], roleTimeouts: { lock: true } }, []],
  [{ version: 1, base: 'origin/production' }, ['create-index']],
  [{ startAfter: '002_change' }, []],
  [{ startAfter: '001_history' }, ['create-index']],
  [{ migrations: [{ path: 'migrations', startAfter: '002' }] }, []],
  [{ rules: { 'create-index': { startAfter: '002_change' } } }, []],
  [{ smallTables: ['us*'] }, ['missing-lock-timeout']],
  [{ rules: { 'missing-analyze': 'warning' } }, ['create-index', 'missing-analyze']],
])('%j leaves %j', (config, rules) => {
  expect(configured(config).rules(MIGRATION).sort()).toEqual(rules);
});

test('a rule takes its own severity and message', () => {
  const project = configured({ rules: { 'create-index': { severity: 'warning', message: 'Ask in #db.' } } });
  expect(project.findings(MIGRATION)[0]).toMatchObject({ severity: 'warning', message: 'Ask in #db.' });
});

test('an ignored file is not checked, but is history', () => {
  const project = configured({ ignore: ['**/001_*'] }, 'ALTER TABLE users ALTER email TYPE text;');
  expect([project.checked(HISTORY), project.problems(MIGRATION)]).toEqual([undefined, []]);
});

test('a custom check reports its operation on its tables only', () => {
  const customChecks = [
    { id: 'frozen', operation: 'create-index', table: 'user*', message: 'No more.', severity: 'error' },
  ];
  const on = (table) => configured({ customChecks }, `CREATE INDEX CONCURRENTLY ON ${table} (id);`).findings(MIGRATION);
  expect(on('users')).toMatchObject([{ rule: 'frozen', message: 'No more.', severity: 'error' }]);
  expect(on('teams')).toEqual([]);
});

test('a schema dump stands in for squashed history', () => {
  const project = new TestProject({
    'lockstep.config.json': '{ "schema": "db/schema.sql" }',
    'db/schema.sql': `\\restrict abc\nSELECT pg_catalog.set_config('search_path', '', false);\nCREATE TABLE public.users (email character varying(100));`,
    [MIGRATION]: 'ALTER TABLE users ALTER email TYPE text;',
  });
  expect(project.problems(MIGRATION)).toEqual([]);
});

test('down migrations are checked only when asked', () => {
  const sql = `-- migrate:up\nSELECT 1;\n-- migrate:down\n${INDEX}`;
  expect(configured({ runner: 'dbmate', checkDown: false }, sql).problems(MIGRATION)).toEqual([]);
  const files = { [HISTORY]: `-- migrate:up\n${SCHEMA}\n-- migrate:down\n` };
  expect(configured({ runner: 'dbmate', checkDown: true }, sql, files).problems(MIGRATION)).toEqual(['create-index']);
});

test('generated steps take their numbers from it', () => {
  const steps = { lockTimeout: '750ms', batchSize: 321, batchPauseMs: 40, analyzeAfterIndex: true };
  const project = configured({ steps }, `ALTER TABLE users ADD x uuid DEFAULT gen_random_uuid();\n${INDEX}`);
  project.fixAll(MIGRATION);
  const written = Object.entries(project.all()).flatMap(([name, text]) => (name.endsWith('.sql') ? text : []));
  for (const part of ["'750ms'", '321', '0.04', 'ANALYZE users']) expect(written.join()).toContain(part);
});

test.each([
  ['{\n  "pgVerson": 15\n}', 1, 'pgVersion'],
  ['{\n  "rules": {\n    "create-indx": "off"\n  }\n}', 2, 'create-index'],
  ['{\n\n  "runner": "prsma"\n}', 2, 'prisma'],
  ['{\n  "steps": { "lockTimeout": "5s\'; DROP TABLE x" }\n}', 1, 'duration'],
  ['{\n  "version": 2\n}', 1, 'newer'],
  ['{\n  "rules": { "create-index": "off" }\n  "x"', 2, ''],
])('the mistake in %j is reported at its line, and turns nothing off', (text, line, hint) => {
  const project = configured(text);
  const [problem] = project.workspace.configuration(ROOT).problems;
  expect(new Lines(text).positionAt(problem.span.start).line).toBe(line);
  expect(problem.message).toContain(hint);
  expect(project.problems(MIGRATION)).toEqual(['create-index']);
});

test('a startAfter that names nothing is a fault', () => {
  expect(configured({ startAfter: '999_typo' }).findings(MIGRATION)).toMatchObject([{ isFault: true }]);
});

test.each([
  [{}, 15],
  [{ 'docker-compose.yml': 'services:\n  db:\n    image: postgres:12.4-alpine\n' }, 12],
  [{ 'compose.yaml': 'services:\n  db:\n    image: pgvector/pgvector:pg17\n' }, 17],
  [{ '.tool-versions': 'postgres 9.6.24\n' }, 9.6],
  [{ 'compose.yaml': 'image: postgres:12', 'lockstep.config.json': '{ "pgVersion": 18 }' }, 18],
])('the version for %j is %d', (files, version) => {
  expect(sqlProject('', '', {}, files).history.version).toBe(version);
});
