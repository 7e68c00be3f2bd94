import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { writeAll } from '../../cli/write';
import { Overlay } from '../../engine/files/file-system';
import { findingsIn, lockstep } from '../support/cli';
import { readFiles, temporaryDirectory } from '../support/on-disk';
import { HISTORY, MIGRATION } from '../support/project';
import { SCHEMA } from '../support/schema';

const UNSAFE = 'ALTER TABLE users ALTER name SET NOT NULL;\nCREATE INDEX ON users (age);\n';
const projectWith = (sql = UNSAFE) =>
  temporaryDirectory({ [HISTORY]: SCHEMA.replace('json', 'jsonb'), [MIGRATION]: sql });

test('fix leaves a folder that checks clean, and a second run changes nothing', async () => {
  const root = projectWith();
  expect(await lockstep(root, 'fix migrations')).toMatchObject({ status: 0, out: expect.stringContaining('created') });
  expect(await findingsIn(root)).toEqual([]);
  const once = readFiles(root);
  await lockstep(root, 'fix migrations');
  expect(readFiles(root)).toEqual(once);
});

test('--dry-run prints a diff and writes nothing', async () => {
  const root = projectWith();
  const before = readFiles(root);
  expect((await lockstep(root, 'fix migrations --dry-run')).out).toMatch(
    /^-CREATE INDEX[^]*^\+CREATE INDEX CONCURRENTLY/m,
  );
  expect(readFiles(root)).toEqual(before);
});

test('a fix that changes the meaning needs --rule', async () => {
  const root = projectWith('ALTER TABLE users ADD extra json;\n');
  await lockstep(root, `fix ${MIGRATION}`);
  expect(readFiles(root)[MIGRATION]).toContain('extra json;');
  await lockstep(root, `fix ${MIGRATION} --rule prefer-jsonb`);
  expect(readFiles(root)[MIGRATION]).toContain('extra jsonb;');
});

test('the path may follow the rules, and cannot be left out', async () => {
  const root = projectWith('ALTER TABLE users ADD extra json;\n');
  expect(await lockstep(root, 'fix --rule prefer-jsonb')).toMatchObject({
    status: 2,
    err: expect.stringContaining('Name the migrations'),
  });
  await lockstep(root, `fix --rule create-index prefer-jsonb ${MIGRATION}`);
  expect(readFiles(root)[MIGRATION]).toContain('extra jsonb;');
});

test('a write that fails undoes those before it', () => {
  const root = projectWith();
  fs.mkdirSync(path.join(root, 'taken.sql'));
  const before = readFiles(root);
  const changes = new Overlay();
  for (const name of [MIGRATION, 'new/first.sql', 'taken.sql']) changes.texts.set(path.join(root, name), 'SELECT 1;');
  expect(() => writeAll(changes)).toThrow(/Nothing was written/);
  expect([readFiles(root), fs.existsSync(path.join(root, 'new'))]).toEqual([before, false]);
});

test('a generated rename is promoted step by step, and checks clean throughout', async () => {
  const root = projectWith('SELECT 1;');
  fs.writeFileSync(path.join(root, 'app.js'), "\nquery('SELECT login FROM users');");
  expect((await lockstep(root, 'generate rename-column users login handle')).status).toBe(0);
  const held = (ending) =>
    Object.entries(readFiles(root)).filter(([name]) => name.includes('.held/') && name.endsWith(ending));
  expect(held('.md')[0][1]).toContain('app.js:2');
  expect(held('.sql')).not.toEqual([]);
  while (held('.sql').length) {
    expect(await findingsIn(root)).toEqual([]);
    expect((await lockstep(root, 'promote')).status).toBe(0);
  }
  expect(await findingsIn(root)).toEqual([]);
  expect((await lockstep(root, 'promote')).status).toBe(2);
});

test('`generate` gives its caveats before it writes, and then says what comes next', async () => {
  const root = projectWith('SELECT 1;');
  const caveat = 'caveat: `users` is a view until the last step';
  const dry = await lockstep(root, 'generate rename-table users accounts --dry-run');
  expect(dry.err.split('\n')).toEqual([expect.stringContaining(caveat), '']);
  const { out, err } = await lockstep(root, 'generate rename-table users accounts');
  expect(out).toMatch(/^(?:created \S+\n)+$/);
  expect(err.split('\n')).toEqual([
    expect.stringContaining(caveat),
    expect.stringContaining('Next: follow migrations.held/rename_users_to_accounts.md. Look through the running code'),
    '',
  ]);
});

test.each([
  ['rename-column user name title', '`users`'],
  ['rename-column users nme title', 'It has: id'],
  ['rename-column users name email', 'already'],
  [`rename-column users name ${'x'.repeat(64)}`, '63'],
  ['rename-column users name title --strategy quick', 'dual-write'],
  ['change-type users age int;drop', 'type'],
])('`generate %s` is refused, and nothing is written', async (args, cause) => {
  const root = projectWith();
  const before = readFiles(root);
  expect(await lockstep(root, `generate ${args}`)).toMatchObject({ status: 2, err: expect.stringContaining(cause) });
  expect(readFiles(root)).toEqual(before);
});

test('the example that `npm start` shows is fixed as plain SQL', async () => {
  const { out } = await lockstep(path.resolve('examples'), 'fix --dry-run sql/migrations/002_require_email.sql');
  expect(out).toMatch(/003_require_users_email.sql\n@@.*\n\+-- Scans users/);
});
