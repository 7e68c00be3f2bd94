// The names of new migrations, and their entries in lists.
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { wordsOf } from '../../engine/runners/naming';
import { draft, opened } from '../support/drafts';
import { TestProject } from '../support/project';

const STEPS = ['build index', 'validate'].map((label) => draft(['SELECT 1'], { label, transaction: 'any' }));

const folderOf = (runner, names, more = {}, folder = 'migrations') =>
  new TestProject(
    { ...Object.fromEntries(names.map((name) => [`${folder}/${name}`, ''])), ...more },
    { runner },
    folder,
  );

const namesAfterFirst = (project) =>
  opened(project, 0)
    .create(...STEPS)
    .map((file) => path.relative(project.folder, file.path).replaceAll(path.sep, '/'));

test.each([
  ['knex', ['1_x-b.js', '1_x.js', '1_x_b.js']],
  ['sequelize', ['1-x-b.js', '1-x.js']],
  ['mikro-orm', ['Migration1-b.js', 'Migration1.js']],
  ['kysely', ['1-x.js', '1-x-b.js']],
  ['node-pg-migrate', ['9_y.js', '10_x_02.js', '10_x.js', '20230101000000000_a.js', '1700000000000_b.js']],
  ['dbmate', ['10_a.sql', '9_b.sql']],
])('%s runs %j in this order', (runner, names) => {
  const { migrations } = folderOf(runner, names.toReversed()).history;
  expect(migrations.map(({ name, ending }) => name + ending)).toEqual(names);
});

test.each([
  ['knex', ['01_a-b.js', '02_c.js'], ['01_a-b_02_build-index.js', '01_a-b_03_validate.js']],
  ['knex', ['01_a.js', '01_a_02_b.js'], ['01_a_01_02_build_index.js', '01_a_01_03_validate.js']],
  ['knex', ['003_2fa.js'], ['004_build_index.js', '005_validate.js']],
  ['node-pg-migrate', ['1_a.js', '2_b.js'], ['1_a_z02_build_index.js', '1_a_z03_validate.js']],
  ['kysely', ['20250102T000000000Z-a.ts'], ['20250102T000001000Z-build-index.ts', '20250102T000002000Z-validate.ts']],
  [
    'typeorm',
    ['1700000000001-Aa.ts', '1700000000002-Bb.ts'],
    ['1893553445000-BuildIndex.ts', '1893553445001-Validate.ts'],
  ],
  ['golang-migrate', ['0020_1.1.0_schema.up.sql'], ['0021_build_index.up.sql', '0022_validate.up.sql']],
  ['golang-migrate', ['0020_2024_a.up.sql'], ['0021_build_index.up.sql', '0022_validate.up.sql']],
  ['goose', ['00001_a.sql', '00004_b.go'], ['00002_build_index.sql', '00003_validate.sql']],
  ['goose', ['00001_a.sql', '00002_b.sql', '00003_c.sql', '00009_d.go'], undefined],
  ['goose', ['00001_a.sql', '00003_b.go'], undefined],
  ['golang-migrate', ['1_a.up.sql', '2_b.up.go'], undefined],
  ['flyway', ['V1__a.sql', 'later/V2__b.sql'], ['V1.1__build_index.sql', 'V1.2__validate.sql']],
  ['flyway', ['V1__a.sql', 'V1.1__b.sql', 'V2__c.sql'], ['V1.0.1__build_index.sql', 'V1.0.2__validate.sql']],
  ['flyway', ['V1__a.sql', 'h2/V1__a.sql', 'h2/V2__b.sql'], ['V2__build_index.sql', 'V3__validate.sql']],
  [
    'prisma',
    ['01_a/migration.sql', '02_b/migration.sql'],
    ['01_a_02_build_index/migration.sql', '01_a_03_validate/migration.sql'],
  ],
])('with %s, the first of %j is followed by %j', (runner, names, expected) => {
  const place = () => namesAfterFirst(folderOf(runner, names));
  if (expected) expect(place()).toEqual(expected);
  else expect(place).toThrow('which Lockstep does not read');
});

test("a step at the end comes after goose's last Go migration", () => {
  const { runner, folder, migrations } = folderOf('goose', ['00001_a.sql', '00002_b.go']).history;
  const { named } = runner.place({ folder, migrations, now: new Date() }, undefined, STEPS);
  expect(named.map(({ name }) => name)).toEqual(['00003_build_index', '00004_validate']);
});

test("Flyway's Java migrations and sibling folders hold versions too", () => {
  const folder = 'src/main/resources/db/migration/2024';
  for (const other of ['src/main/java/db/migration/V2__Fill.java', 'src/main/resources/db/migration/2025/V2__b.sql'])
    expect(namesAfterFirst(folderOf('flyway', ['V1__a.sql'], { [other]: '' }, folder))[0]).toBe(
      'V1.1__build_index.sql',
    );
});

test('a long label ends at a word', () => {
  expect(wordsOf('validate organization_membership_invitations_invited_by_administrator_id').join('_')).toBe(
    'validate_organization_membership_invitations_invited_by',
  );
});

describe('a list of migrations', () => {
  const MIGRATIONS = {
    typeorm: {
      'src/migrations/1700000000000-Init.ts': 'export class Init1700000000000 { async up() {} }',
      'src/migrations/1700000001000-Note.ts': 'export class Note1700000001000 { async up() {} }',
    },
    kysely: {
      'src/migrations/001-init.ts': 'export async function up() {}',
      'src/migrations/002-note.ts': 'export async function up() {}',
    },
    'mikro-orm': {
      'src/migrations/Migration20240101000000.ts': 'export class Migration20240101000000 { async up() {} }',
      'src/migrations/Migration20240102000000.ts': 'export class Migration20240102000000 { async up() {} }',
    },
  };

  function extended(runner, file, text, more = {}) {
    const project = folderOf(
      runner,
      [],
      { 'package.json': '{}', ...MIGRATIONS[runner], [file]: text, ...more },
      'src/migrations',
    );
    opened(project).create(STEPS[1]);
    return project.read(file);
  }

  /** In each text, the lines with a + are the ones added. */
  test.each([
    [
      'typeorm',
      'src/infra/db/connection.ts',
      `
import { Init1700000000000 } from '../../migrations/1700000000000-Init';
import { Note1700000001000 } from '../../migrations/1700000001000-Note';
+import { Validate1700000001001 } from '../../migrations/1700000001001-Validate';
new DataSource({
  migrations: [
    Init1700000000000,
    Note1700000001000, // notes
+    Validate1700000001001,
  ],
});`,
    ],
    [
      'typeorm',
      'src/app.ts',
      `
import Note from '@/migrations/1700000001000-Note.js'
+import { Validate1700000001001 as Note_02 } from '@/migrations/1700000001001-Validate.js'
export const migrations = [
  Note,
+  Note_02,
]`,
    ],
    [
      'typeorm',
      'src/app.js',
      `
const { Note1700000001000 } = require('./migrations/1700000001000-Note');
+const { Validate1700000001001 } = require('./migrations/1700000001001-Validate');
exports.migrations = [
  Note1700000001000,
+  Validate1700000001001,
];`,
    ],
    [
      'typeorm',
      'src/app.js',
      `
exports.migrations = [
  require('./migrations/1700000001000-Note').Note1700000001000,
+  require('./migrations/1700000001001-Validate').Validate1700000001001,
];`,
    ],
    [
      'typeorm',
      'src/app.ts',
      `
export const migrations = [
  './dist/migrations/1700000001000-Note.js',
+  './dist/migrations/1700000001001-Validate.js',
];`,
    ],
    [
      'typeorm',
      'src/migrations/index.ts',
      `
export * from './1700000001000-Note';
+export * from './1700000001001-Validate';`,
    ],
    [
      'typeorm',
      'src/app.ts',
      `
import {
  Init1700000000000,
  Note1700000001000,
+  Validate1700000001001,
} from './migrations';
export const migrations = [
  Init1700000000000,
  Note1700000001000,
+  Validate1700000001001,
];`,
    ],
    [
      'kysely',
      'src/migrations/index.ts',
      `
export * as _001 from './001-init.js'
export * as _002 from './002-note.js'
+export * as _003 from './003-validate.js'`,
    ],
    [
      'kysely',
      'src/migrator.ts',
      `
import * as init from './migrations/001-init';
import * as note from './migrations/002-note';
+import * as note_02 from './migrations/003-validate';
const migrations = {
  '001_init': init,
  '002_note': note,
+  '003_validate': note_02,
};`,
    ],
    [
      'kysely',
      'src/provider.ts',
      `
export const getMigrations = async () => ({
  m1: await import('./migrations/001-init'),
  m2: await import('./migrations/002-note'),
+  m2_02: await import('./migrations/003-validate'),
});`,
    ],
    [
      'mikro-orm',
      'src/mikro-orm.config.ts',
      `
import { Migration20240102000000 } from './migrations/Migration20240102000000';
+import { Migration20240102000001_validate } from './migrations/Migration20240102000001_validate';
const migrationsList = [
  { name: 'Migration20240102000000.ts', class: Migration20240102000000 },
+  { name: 'Migration20240102000001_validate.ts', class: Migration20240102000001_validate },
];`,
    ],
    [
      'typeorm',
      'src/repair.ts',
      `
import { Note1700000001000 } from './migrations/1700000001000-Note';
await new Note1700000001000().up();`,
    ],
  ])('of %s in %s: %s', (runner, file, diff) => {
    expect(extended(runner, file, diff.replace(/\n\+.*/g, ''))).toBe(diff.replace(/^\+/gm, ''));
  });

  test('declines the fix where a second file lists the names of an index', () => {
    const more = { 'src/app.ts': "import { _001, _002 } from './migrations';\nrun({ _001, _002 });" };
    const index = "export * as _001 from './001-init';\nexport * as _002 from './002-note';";
    expect(() => extended('kysely', 'src/migrations/index.ts', index, more)).toThrow('app.ts lists');
  });

  test.each([
    [
      'kysely',
      "import * as a from './migrations/001-init';\nimport * as b from './migrations/002-note';\nrun({ init: a, note: b });",
      'cannot extend',
    ],
    [
      'kysely',
      "import * as a from './migrations/001-init';\nimport * as b from './migrations/002-note';\nadd(a);\nadd(b);",
      'cannot extend',
    ],
    [
      'typeorm',
      "import { Init1700000000000 } from './migrations/1700000000000-Init';\nrun([Init1700000000000]);",
      'Add it there first',
    ],
  ])('of %s declines the fix: %s', (runner, text, reason) => {
    expect(() => extended(runner, 'src/app.ts', text)).toThrow(reason);
  });
});
