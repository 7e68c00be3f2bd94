// What `check` and `fix` say of caveats, and of fixes that would be declined.
import path from 'node:path';
import { expect, test } from 'vitest';
import { runCli } from '../../cli/program';
import { findingsIn, lockstep } from '../support/cli';
import { readFiles, temporaryDirectory } from '../support/on-disk';
import { HISTORY, MIGRATION } from '../support/project';

const TABLE = 'CREATE TABLE users (id bigint PRIMARY KEY, age int, name text);\n';
const RETYPE = 'ALTER TABLE users ALTER age TYPE bigint;\n';
const IN_BLOCK = 'DO $$ BEGIN ALTER TABLE users ADD CHECK (id > 0); ALTER TABLE users ADD extra int; END $$;\n';
const TIMEOUT = "SET lock_timeout = '1s';\n";
const projectWith = (sql, more = {}) => temporaryDirectory({ [HISTORY]: TABLE, [MIGRATION]: sql, ...more });
const checkOn = (n) => `ALTER TABLE users ADD CONSTRAINT c${n} CHECK (age > ${n});\n`;

test.each([[[]], [['--dry-run']]])('a caveat is printed before anything else happens, with %j', async (flags) => {
  const root = projectWith(RETYPE);
  const before = readFiles(root);
  const printed = [];
  const note = (text) => printed.push({ text, files: readFiles(root) });
  await runCli(['fix', MIGRATION, ...flags], { cwd: root, installation: path.resolve('.'), out: note, err: note });
  expect(printed[0]).toEqual({
    text: expect.stringMatching(/^migrations\/002_change.sql: caveat: `users.age` .*last column/),
    files: before,
  });
  expect(printed[1].text).toContain(MIGRATION);
});

test('check gives a declined fix with its reason, and not as a fix', async () => {
  const root = projectWith(TIMEOUT + IN_BLOCK);
  const [finding] = await findingsIn(root);
  expect(finding).toMatchObject({
    fixes: [],
    declinedFixes: [{ title: 'Add it as NOT VALID, validate later', reason: expect.stringContaining('DO block') }],
  });
  const { out } = await lockstep(root, 'check');
  expect(out).toMatch(/cannot "Add it as NOT VALID.*DO block.*\n {2}`lockstep explain add-check` shows the manual way/);
  expect(out).not.toContain('fix:');
});

test('check tells a fix by choice from one that plain `fix` applies', async () => {
  const { out } = await lockstep(projectWith('ALTER TABLE users ALTER name SET NOT NULL;\n'), 'check');
  expect(out).toContain('  fix: Enforce it on new rows now, validate later\n');
  expect(out).toContain('  fix by choice: Backfill NULLs with a value first… (--rule set-not-null --value SQL)\n');
});

test('a whole history says that its fixes are untried, and a named file gets its trial', async () => {
  const files = Array.from({ length: 11 }, (_, n) => [`migrations/${100 + 10 * n}_check.sql`, checkOn(n)]);
  const root = projectWith('', Object.fromEntries(files));
  const findings = await findingsIn(root);
  expect(findings.map(({ fixes, untriedFixes }) => [fixes.length, untriedFixes.length])).toEqual(
    files.map(() => [1, 1]),
  );
  const { out } = await lockstep(root, 'check');
  expect(out).toContain('too many fixes to try out');
  expect(out).not.toContain('fix:');
  const named = await findingsIn(root, ...files.map(([name]) => name));
  expect(named.map(({ fixes }) => fixes.length)).toEqual(files.map(() => 1));
});

test('in a file with hundreds of findings, only the first fixes are tried', async () => {
  const findings = await findingsIn(projectWith(Array.from({ length: 200 }, (_, n) => checkOn(n)).join('')));
  expect(findings[0].untriedFixes).toBeUndefined();
  expect(findings.at(-1)).toMatchObject({ fixes: [expect.any(String)], untriedFixes: [expect.any(String)] });
});

test('fix says what it left, at its line in the file as it now is', async () => {
  const root = projectWith(`${IN_BLOCK}ALTER TABLE users ADD notes json;\n`);
  const { err, status } = await lockstep(root, `fix ${MIGRATION}`);
  const lines = readFiles(root)[MIGRATION].split('\n');
  const lineOf = (text) => lines.findIndex((line) => line.includes(text)) + 1;
  expect(status).toBe(1);
  expect(err).toContain(`${MIGRATION}:${lineOf('DO $$')}: not fixed [add-check]\n  cannot "Add it as NOT VALID`);
  expect(err).toContain('`lockstep explain add-check`');
  expect(err).toContain(
    `${MIGRATION}:${lineOf('notes')}: not fixed [prefer-jsonb]\n  by choice: Use jsonb (--rule prefer-jsonb)\n`,
  );
});

test('--value chooses the fixes that take it, and the rest are applied as without it', async () => {
  const root = projectWith(`ALTER TABLE users ALTER name SET NOT NULL;\n${checkOn(1)}ALTER TABLE users ADD j json;\n`);
  expect((await lockstep(root, ['fix', MIGRATION, '--value', "'nobody'"])).status).toBe(0);
  const written = Object.values(readFiles(root)).join('');
  for (const part of ["'nobody'", 'VALIDATE CONSTRAINT c1', 'j json;']) expect(written).toContain(part);
});
