// What users install, tried outside the checkout. `npm run package` must have run.
import { exec, execFileSync, execSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import AdmZip from 'adm-zip';
import { expect, test } from 'vitest';
import { readFiles, temporaryDirectory } from '../support/on-disk';
import { HISTORY, MIGRATION } from '../support/project';
import { SCHEMA } from '../support/schema';

const run = (command, cwd) => execSync(command, { cwd, encoding: 'utf8', stdio: 'pipe' });

/** A repository with the working tree as it stands, committed or not. */
function repository() {
  const root = temporaryDirectory();
  for (const file of run('git ls-files -z --cached --others --exclude-standard').split('\0'))
    if (fs.existsSync(file)) fs.cpSync(file, path.join(root, file));
  run('git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm copy', root);
  return root;
}

function tarball() {
  const root = repository();
  fs.symlinkSync(path.resolve('node_modules'), path.join(root, 'node_modules'), 'junction');
  return path.join(root, run('npm pack --silent', root).trim().split('\n').at(-1));
}

test.each([
  ['npm pack', tarball],
  ['a git URL', () => `git+${pathToFileURL(repository()).href}`],
])(
  'the command works when installed from %s',
  async (_, source) => {
    const root = temporaryDirectory({
      'package.json': '{}',
      [HISTORY]: SCHEMA,
      [MIGRATION]: 'ALTER TABLE users ALTER name SET NOT NULL;',
      'knex/migrations/001_index.ts': "export const up = (knex) => knex.raw('CREATE INDEX ON users (name)');",
    });
    await promisify(exec)(`npm install --prefer-offline --no-audit --no-fund "${source()}"`, { cwd: root });
    const lockstep = (args) => spawnSync(`npx --no lockstep ${args}`, { cwd: root, shell: true, encoding: 'utf8' });
    expect(lockstep('check')).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/create-index[^]*set-not-null/),
    });
    expect(lockstep('fix .').status).toBe(0);
    expect(lockstep('check').status).toBe(0);
    expect(lockstep('explain set-not-null').stdout).toContain('Safe way');
    expect(lockstep('generate backfill users age=1 --dir migrations').status).toBe(0);
    expect(Object.keys(readFiles(path.join(root, 'migrations')))).toHaveLength(3);
  },
  400_000,
);

test('the .vsix holds only what it needs', () => {
  const names = new AdmZip('lockstep.vsix').getEntries().map(({ entryName }) => entryName);
  const expected =
    /^extension\/(?:dist\/[\w.-]+|media\/.+|templates\/[\w-]+\.ts|docs\/(?:rules|images)\/[\w.-]+|package\.json|readme\.md|LICENSE\.txt)$/i;
  expect(names.filter((name) => !expected.test(name)).sort()).toEqual([
    '[Content_Types].xml',
    'extension.vsixmanifest',
  ]);
  expect(names.filter((name) => /\.(?:wasm|node|map)$/.test(name))).toEqual(['extension/dist/libpg-query.wasm']);
});

test.each([
  ['one INSERT', (row) => `INSERT INTO teams VALUES\n${Array.from({ length: 400_000 }, row).join(',\n')};`],
  [
    'many INSERTs',
    (row) => Array.from({ length: 260_000 }, (_, n) => `INSERT INTO teams VALUES ${row(_, n)};`).join('\n'),
  ],
])('20 MB of seed data in %s is checked with 512 MB of heap', (_, seed) => {
  const sql = `${seed((__, n) => `(${n}, 'a team with a title of the usual length')`)}\nTRUNCATE users;`;
  expect(sql.length).toBeGreaterThan(20e6);
  const cwd = temporaryDirectory({ [HISTORY]: SCHEMA, [MIGRATION]: sql });
  const out = execFileSync(
    process.execPath,
    ['--max-old-space-size=512', path.resolve('dist/cli.cjs'), 'check', MIGRATION],
    { cwd, encoding: 'utf8' },
  );
  expect(out).toContain('[truncate]');
  expect(out).not.toContain('[unchecked]');
});
