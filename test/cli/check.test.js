import fs from 'node:fs';
import path from 'node:path';
import Ajv from 'ajv-draft-04';
import addFormats from 'ajv-formats';
import { expect, test } from 'vitest';
import { findingsIn, lockstep } from '../support/cli';
import { readFiles, temporaryDirectory, writeFiles } from '../support/on-disk';
import { HISTORY, MIGRATION } from '../support/project';
import { SCHEMA } from '../support/schema';
import { commit, git } from './git';

const NOT_NULL = "SET lock_timeout = '1s';\nALTER TABLE users ALTER name SET NOT NULL;\n";
const projectWith = (sql = NOT_NULL, more = {}) => temporaryDirectory({ [HISTORY]: SCHEMA, [MIGRATION]: sql, ...more });

test('JSON has the documented fields', async () => {
  expect(await findingsIn(projectWith(), MIGRATION)).toEqual([
    {
      file: MIGRATION,
      line: 2,
      column: 19,
      endLine: 2,
      endColumn: 42,
      rule: 'set-not-null',
      category: 'blocking',
      severity: 'error',
      message: expect.stringContaining('`users`'),
      fixes: [expect.any(String), expect.any(String)],
    },
  ]);
});

test('text has a code frame', async () => {
  const { out } = await lockstep(projectWith(), `check ${MIGRATION}`);
  expect(out).toContain(`${MIGRATION}:2:19: error [set-not-null]`);
  expect(out).toContain(`2 | ALTER TABLE users ALTER name SET NOT NULL;\n    |${' '.repeat(19)}${'^'.repeat(23)}\n`);
});

test('SARIF fits the 2.1.0 schema', async () => {
  const sql = 'ALTER TABLE users ADD CONSTRAINT c CHECK (age > 0) NOT VALID; ALTER TABLE users VALIDATE CONSTRAINT c;';
  const log = JSON.parse(
    (await lockstep(projectWith('', { 'migrations/003 a#b.sql': sql }), 'check --format sarif')).out,
  );
  const schema = JSON.parse(
    fs.readFileSync('node_modules/@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json', 'utf8'),
  );
  const validate = addFormats(new Ajv({ strict: false, unicodeRegExp: false })).compile(schema);
  expect(validate(log) || validate.errors).toBe(true);
  expect(validate({ ...log, runs: [{}] })).toBe(false);
  expect(log.runs[0].results.at(-1).relatedLocations[0].physicalLocation.artifactLocation.uri).toBe(
    'migrations/003%20a%23b.sql',
  );
});

test('a name cannot break out of a GitHub annotation', async () => {
  const root = projectWith('', { 'migrations/003_a,b.sql': 'TRUNCATE "100%\n::error::x";' });
  const { out } = await lockstep(root, ['check', 'migrations/003_a,b.sql', '--format', 'github']);
  expect(out).toContain('::error file=migrations/003_a%2Cb.sql,line=1');
  expect(out).toContain('100%25');
  expect(out).not.toMatch(/^::error::x/m);
});

test.each([
  ['SELECT 1;', 'check', 0],
  [NOT_NULL, 'check', 1],
  [NOT_NULL, 'check --fail-on never', 0],
  ['TRUNCATE users;', 'check', 0],
  ['TRUNCATE users;', 'check --fail-on warning', 1],
  [NOT_NULL, 'check migrations/*_change.sql', 1],
])('%j with `%s` exits with %i', async (sql, args, status) => {
  expect((await lockstep(projectWith(sql), args)).status).toBe(status);
});

test.each([
  ['check nowhere', 'no such file'],
  ['check migrations/*.pgsql', 'no migrations'],
  ['check --pg-version 8', '9.6'],
  ['check --runner rails', 'prisma'],
  ['check --since main', 'git'],
  ['explain set-not-nul', 'set-not-null'],
])('`%s` could not run, and says why', async (args, cause) => {
  expect(await lockstep(projectWith(), args)).toMatchObject({
    status: 2,
    out: '',
    err: expect.stringContaining(cause),
  });
});

test('a mistake in the configuration stops the run at its line', async () => {
  const result = await lockstep(projectWith(NOT_NULL, { 'lockstep.config.json': '{\n "rule": {} }' }), 'check');
  expect(result).toMatchObject({ status: 2, err: expect.stringMatching(/lockstep.config.json:2:2: .*rules/) });
});

test('standard input meets history only when it is given a name', async () => {
  const [root, sql] = [projectWith(''), 'ALTER TABLE users ALTER email TYPE text;'];
  expect(await lockstep(root, 'check -', sql)).toMatchObject({
    status: 1,
    out: expect.stringContaining('<stdin>:1:19'),
  });
  expect((await lockstep(root, 'check - --stdin-filename migrations/003_new.sql', sql)).status).toBe(0);
});

test('--since takes what the branch added or changed, committed or not', async () => {
  const root = projectWith();
  git(root, 'init', '-b', 'main');
  commit(root);
  git(root, 'switch', '-qc', 'feature');
  writeFiles(root, { 'migrations/003_é.sql': 'TRUNCATE users;' });
  commit(root);
  writeFiles(root, { 'migrations/004_new.sql': 'TRUNCATE teams;' });
  const files = new Set((await findingsIn(root, '--since', 'main')).map(({ file }) => file));
  expect([...files]).toEqual(['migrations/003_é.sql', 'migrations/004_new.sql']);
});

test('init accepts the past and never overwrites', async () => {
  const root = projectWith();
  expect((await lockstep(root, 'init')).status).toBe(0);
  const written = readFiles(root);
  expect(await findingsIn(root)).toEqual([]);
  expect((await lockstep(root, 'init')).status).toBe(2);
  expect(readFiles(root)).toEqual(written);
  writeFiles(root, { 'migrations/003_new.sql': 'CREATE INDEX ON users (age);' });
  expect((await lockstep(root, 'check')).status).toBe(1);
});

test('explain prints the page', async () => {
  expect((await lockstep('.', 'explain set-not-null')).out).toContain('## Safe way');
});

test('each folder of a monorepo has its own history', async () => {
  const change = 'ALTER TABLE t ALTER c TYPE text;';
  const root = temporaryDirectory({
    'a/migrations/1_t.sql': 'CREATE TABLE t (c varchar(9));',
    'a/migrations/2_c.sql': change,
    'b/migrations/1_t.sql': 'CREATE TABLE t (c int);',
    'b/migrations/2_c.sql': change,
    'node_modules/x/migrations/1_t.sql': change,
  });
  expect((await findingsIn(root)).filter(({ severity }) => severity === 'error')).toMatchObject([
    { file: 'b/migrations/2_c.sql' },
  ]);
});

test.skipIf(process.platform === 'win32').each([
  ['a link to nothing', 'gone.sql'],
  ['a link to itself', '001_link.sql'],
])('%s costs one message, the rest is checked, and the status is 2', async (_, target) => {
  const root = projectWith('CREATE INDEX ON users (name);');
  fs.symlinkSync(target, path.join(root, 'migrations/001_link.sql'));
  fs.symlinkSync('..', path.join(root, 'migrations/loop'));
  const { status, out } = await lockstep(root, 'check --format json');
  const errors = JSON.parse(out).findings.filter(({ severity }) => severity === 'error');
  expect(errors).toMatchObject([{ file: 'migrations/001_link.sql', rule: 'unchecked' }, { rule: 'create-index' }]);
  expect(status).toBe(2);
});
