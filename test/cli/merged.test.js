// `fix` and migrations that are already merged, in real repositories.
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, expect, test, vi } from 'vitest';
import { lockstep } from '../support/cli';
import { readFiles, temporaryDirectory, writeFiles } from '../support/on-disk';
import { HISTORY, MIGRATION } from '../support/project';
import { commit, git, publish } from './git';

const TABLE = 'CREATE TABLE users (id bigint PRIMARY KEY, name text, age int);\n';
const UNSAFE = 'ALTER TABLE users ALTER name SET NOT NULL;\n';
const FILES = { [HISTORY]: TABLE, [MIGRATION]: UNSAFE };
const withBase = (base) => ({ 'lockstep.config.json': JSON.stringify({ base }) });

afterEach(() => vi.unstubAllEnvs());

function published(files = FILES, options = {}) {
  const root = temporaryDirectory(files);
  publish(root, temporaryDirectory(), options);
  return root;
}

function cloneOf(source, ...flags) {
  const root = temporaryDirectory();
  git(root, 'clone', ...flags, pathToFileURL(source).href, '.');
  return root;
}

/** Also tells whether any file changed. */
async function fix(root, args = 'migrations', cwd = root) {
  const before = JSON.stringify(readFiles(root));
  const result = await lockstep(cwd, `fix ${args}`);
  return { ...result, wrote: JSON.stringify(readFiles(root)) !== before };
}

const leftOn = (branch) => ({
  wrote: false,
  status: 1,
  err: expect.stringContaining(`left alone: it is already on \`${branch}\``),
});
const FIXED_QUIETLY = { wrote: true, status: 0, err: 'Applied 1 fix.\n' };

test('a merged migration is left, with the reason and the ways on', async () => {
  const result = await fix(published());
  expect(result).toMatchObject({ ...leftOn('origin/main'), out: '' });
  expect(result.err).toMatch(/^migrations\/002_change.sql: [^]*new migration[^]*startAfter[^]*--force[^]*Applied 0/);
});

test('--force rewrites it, with a warning', async () => {
  expect(await fix(published(), 'migrations --force')).toMatchObject({
    wrote: true,
    status: 0,
    err: expect.stringContaining('warning: it is already on `origin/main`'),
  });
});

test('--dry-run shows the diff and the notice', async () => {
  expect(await fix(published(), 'migrations --dry-run')).toMatchObject({
    wrote: false,
    out: expect.stringContaining('NOT VALID'),
    err: expect.stringMatching(/would be left alone.*already on `origin\/main`/),
  });
});

test("a branch's own migrations are fixed, pushed or not, beside merged ones that stay", async () => {
  const root = published();
  git(root, 'switch', '-c', 'feature');
  writeFiles(root, { 'migrations/010_pushed.sql': 'ALTER TABLE users ALTER age SET NOT NULL;\n' });
  commit(root);
  git(root, 'push', 'origin', 'feature');
  writeFiles(root, { 'migrations/020_new.sql': 'ALTER TABLE users ADD CHECK (age > 0);\n' });
  expect((await fix(root)).err).toContain('Applied 2 fixes');
  expect(readFiles(root)).toMatchObject({
    [MIGRATION]: UNSAFE,
    'migrations/010_pushed.sql': expect.stringContaining('NOT VALID'),
    'migrations/020_new.sql': expect.stringContaining('NOT VALID'),
  });
});

test('a commit on main that is not pushed yet is free', async () => {
  const root = published({ [HISTORY]: TABLE });
  writeFiles(root, FILES);
  commit(root);
  expect(await fix(root)).toMatchObject(FIXED_QUIETLY);
});

test.each([
  [{ branch: 'master' }, 'origin/master'],
  [{ name: 'company', branch: 'trunk' }, 'company/trunk'],
])('without a recorded HEAD, %j is found', async (options, branch) => {
  expect(await fix(published(FILES, options))).toMatchObject(leftOn(branch));
});

test("the remote's HEAD wins over a branch with a usual name", async () => {
  const source = published(FILES, { branch: 'release' });
  git(source, 'switch', '-c', 'main');
  git(source, 'rm', MIGRATION);
  commit(source);
  git(source, 'switch', 'release');
  expect(await fix(cloneOf(source))).toMatchObject(leftOn('origin/release'));
});

test('in a fork, what upstream has merged counts too', async () => {
  const root = published({ [HISTORY]: TABLE });
  git(root, 'remote', 'add', 'upstream', published());
  git(root, 'fetch', 'upstream');
  writeFiles(root, FILES);
  expect(await fix(root)).toMatchObject(leftOn('upstream/main'));
});

test('a merged file stays merged when it is edited', async () => {
  const root = published();
  writeFiles(root, { [MIGRATION]: `-- Edited.\n${UNSAFE}` });
  expect(await fix(root)).toMatchObject(leftOn('origin/main'));
});

test('with no remote, a migration on main draws a warning, and one on a branch does not', async () => {
  const root = temporaryDirectory(FILES);
  git(root, 'init', '-b', 'main');
  expect(await fix(root, 'migrations --dry-run')).toMatchObject({ err: 'Would apply 1 fix.\n' });
  commit(root);
  expect(await fix(root)).toMatchObject({
    wrote: true,
    err: expect.stringContaining('warning: it is committed on `main`'),
  });
  git(root, 'switch', '-c', 'feature');
  writeFiles(root, { 'migrations/020_new.sql': 'ALTER TABLE users ADD CHECK (age > 0);\n' });
  commit(root);
  expect(await fix(root)).toMatchObject(FIXED_QUIETLY);
});

test('a shallow clone protects its default branch, and warns where it lacks that branch', async () => {
  const source = published();
  git(source, 'branch', 'feature');
  expect(await fix(cloneOf(source, '--depth=1'))).toMatchObject(leftOn('origin/main'));
  expect(await fix(cloneOf(source, '--depth=1', '--branch=feature'))).toMatchObject({
    wrote: true,
    err: expect.stringMatching(/warning: .*lacks the default branch[^]*`base`/),
  });
});

test('a linked work tree, also from a hook', async () => {
  const [source, root] = [published(), temporaryDirectory()];
  git(source, 'worktree', 'add', '-b', 'feature', root);
  expect(await fix(root)).toMatchObject(leftOn('origin/main'));
  vi.stubEnv('GIT_DIR', git(root, 'rev-parse', '--absolute-git-dir').toString().trim());
  expect(await fix(root)).toMatchObject(leftOn('origin/main'));
});

test('a submodule answers for its own files', async () => {
  const root = published({ 'README.md': '' });
  git(root, 'submodule', 'add', published(FILES, { branch: 'master' }), 'db');
  expect(await fix(root, 'db/migrations')).toMatchObject(leftOn('origin/master'));
});

test('links to the folder and to the file are followed', async () => {
  const root = published();
  const [toFolder, toFile] = [temporaryDirectory(), temporaryDirectory({ [HISTORY]: TABLE })];
  fs.symlinkSync(path.join(root, 'migrations'), path.join(toFolder, 'migrations'), 'junction');
  fs.symlinkSync(path.join(root, MIGRATION), path.join(toFile, MIGRATION));
  expect(await fix(root, 'migrations', toFolder)).toMatchObject(leftOn('origin/main'));
  expect(await fix(root, 'migrations', toFile)).toMatchObject(leftOn('origin/main'));
});

test('names that git would quote or take for a pattern', async () => {
  const root = published({ 'app [é]/migrations/001_a.sql': TABLE, 'app [é]/migrations/002_ü b.sql': UNSAFE });
  expect(await fix(root, '.')).toMatchObject(leftOn('origin/main'));
});

test('`base` takes the place of the default branch', async () => {
  const root = published({ [HISTORY]: TABLE, ...withBase('deployed') });
  git(root, 'tag', 'deployed');
  writeFiles(root, FILES);
  commit(root);
  git(root, 'push', 'origin', 'main');
  expect(await fix(root, 'migrations --dry-run')).toMatchObject({ err: 'Would apply 1 fix.\n' });
  git(root, 'tag', '--force', 'deployed');
  expect(await fix(root)).toMatchObject(leftOn('deployed'));
});

test.each([
  ['origin/mian', '`origin/mian`, which names no commit'],
  ['--all', 'Expected a git ref'],
])('`base` %s stops the run', async (base, cause) => {
  expect(await fix(published({ ...FILES, ...withBase(base) }))).toMatchObject({
    wrote: false,
    status: 2,
    err: expect.stringContaining(cause),
  });
});

test('without a repository, or without git, nothing is merged', async () => {
  expect(await fix(temporaryDirectory({ ...FILES, ...withBase('main') }))).toMatchObject(FIXED_QUIETLY);
  const root = published();
  vi.stubEnv('PATH', temporaryDirectory());
  expect(await fix(root)).toMatchObject(FIXED_QUIETLY);
});

test('a repository that git cannot read is not taken for none', async () => {
  const root = published();
  fs.appendFileSync(path.join(root, '.git', 'config'), '[broken');
  expect(await fix(root)).toMatchObject({ wrote: false, err: expect.stringMatching(/git could not tell.*bad config/) });
  expect(await fix(root, 'migrations --force')).toMatchObject({ wrote: true });
});

test('a partial clone fetches nothing', async () => {
  const source = published();
  git(source, 'config', 'uploadpack.allowFilter', 'true');
  const root = cloneOf(source, '--filter=tree:0', '--no-checkout');
  writeFiles(root, FILES);
  const objects = () => git(root, 'count-objects', '-v').toString();
  const before = objects();
  expect(await fix(root)).toMatchObject({ wrote: false, err: expect.stringContaining('git could not tell') });
  expect(objects()).toBe(before);
});

test.each([
  ['migrations/current.sql', { 'migrations/committed/000001.sql': TABLE }],
  ['migrations/R__columns.sql', { 'migrations/V1__users.sql': TABLE }],
])('%s is meant to change', async (file, history) => {
  const root = published({ ...history, [file]: 'ALTER TABLE users ADD extra json;\n' });
  expect(await fix(root, `${file} --rule prefer-jsonb`)).toMatchObject(FIXED_QUIETLY);
});

test('a long merged history gets the advice once', async () => {
  const checks = Array.from({ length: 12 }, (_, n) => [
    `migrations/${100 + n}_check.sql`,
    `ALTER TABLE users ADD CHECK (age > ${n});\n`,
  ]);
  const { err } = await fix(published({ [HISTORY]: TABLE, ...Object.fromEntries(checks) }));
  expect(err).toContain('The same holds for 2 more.');
  expect(err.match(/--force/g)).toHaveLength(1);
});
