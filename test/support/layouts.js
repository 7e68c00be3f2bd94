// A small project for each SQL runner, laid out as that runner expects: a base migration, then one to fix.
import { createHash } from 'node:crypto';
import { TestProject } from './project';

const paired = (base, change) => (history, up, down) => ({
  [`${base}.up.sql`]: history,
  [`${base}.down.sql`]: 'SELECT 1;\n',
  [`${change}.up.sql`]: up,
  [`${change}.down.sql`]: down,
});
const single =
  (base, change, wrap = (up) => up) =>
  (history, up, down) => ({ [base]: wrap(history, 'SELECT 1;\n'), [change]: wrap(up, down) });
const breakpoints = (sql) => sql.replace(/;\n(?=.)/g, ';--> statement-breakpoint\n');

function committed(body, previous) {
  const hash = `sha1:${createHash('sha1')
    .update(`${`${previous ?? ''}\n${body.trim()}`.trim()}\n`)
    .digest('hex')}`;
  return { hash, text: `--! Previous: ${previous ?? '-'}\n--! Hash: ${hash}\n\n${body.trim()}\n` };
}

const prisma = single(
  'prisma/migrations/20240101000000_base/migration.sql',
  'prisma/migrations/20240102235959_change/migration.sql',
);
const journal = {
  version: '7',
  dialect: 'postgresql',
  entries: ['0000_base', '0001_change'].map((tag, idx) => ({
    idx,
    version: '7',
    when: 1700000000000 + idx * 1000,
    tag,
    breakpoints: true,
  })),
};

export const LAYOUTS = {
  generic: { files: single('migrations/001_base.sql', 'migrations/002_change.sql') },
  psql: { files: single('migrations/001_base.sql', 'migrations/002_change.sql'), overrides: { runner: 'psql' } },
  flyway: {
    folder: 'db/migration',
    files: (...parts) => ({
      'flyway.conf': 'flyway.locations=filesystem:db/migration\n',
      ...single('db/migration/V1__base.sql', 'db/migration/V2__change.sql')(...parts),
    }),
  },
  'golang-migrate': { files: paired('migrations/000001_base', 'migrations/000002_change'), hasDown: true },
  goose: {
    files: single(
      'migrations/00001_base.sql',
      'migrations/00002_change.sql',
      (up, down) => `-- +goose Up\n${up}\n-- +goose Down\n${down}`,
    ),
    hasDown: true,
  },
  dbmate: {
    folder: 'db/migrations',
    files: single(
      'db/migrations/20240101000000_base.sql',
      'db/migrations/20240102000000_change.sql',
      (up, down) => `-- migrate:up\n${up}\n-- migrate:down\n${down}`,
    ),
    hasDown: true,
  },
  sqlx: {
    files: (...parts) => ({
      'Cargo.toml': '[dependencies]\nsqlx = "0.8"\n',
      ...paired('migrations/20240101000000_base', 'migrations/20240102000000_change')(...parts),
    }),
    hasDown: true,
  },
  diesel: {
    files: (history, up, down) => ({
      'migrations/2024-01-01-000000_base/up.sql': history,
      'migrations/2024-01-01-000000_base/down.sql': 'SELECT 1;\n',
      'migrations/2024-01-02-000000-0000_change/up.sql': up,
      'migrations/2024-01-02-000000-0000_change/down.sql': down,
    }),
    hasDown: true,
  },
  supabase: {
    folder: 'supabase/migrations',
    files: single('supabase/migrations/20240101000000_base.sql', 'supabase/migrations/20240102000000_change.sql'),
  },
  'graphile-migrate': {
    files(history, up) {
      const base = committed(history);
      return {
        '.gmrc': '{}',
        'migrations/committed/000001.sql': base.text,
        'migrations/committed/000002-change.sql': committed(up, base.hash).text,
      };
    },
  },
  'graphile-migrate, current.sql': {
    runner: 'graphile-migrate',
    files: (history, up) => ({
      '.gmrc': '{}',
      'migrations/committed/000001.sql': committed(history).text,
      'migrations/current.sql': up,
    }),
  },
  prisma: { folder: 'prisma/migrations', files: prisma },
  'prisma 7.4': {
    runner: 'prisma',
    folder: 'prisma/migrations',
    files: (...parts) => ({ 'package.json': '{ "devDependencies": { "prisma": "7.4.0" } }', ...prisma(...parts) }),
  },
  drizzle: {
    folder: 'drizzle',
    files: (...parts) => ({
      'drizzle/meta/_journal.json': JSON.stringify(journal, null, 2),
      ...single('drizzle/0000_base.sql', 'drizzle/0001_change.sql', breakpoints)(...parts),
    }),
  },
  'node-pg-migrate': {
    files: single(
      'migrations/1700000000000_base.sql',
      'migrations/1700000001000_change.sql',
      (up, down) => `-- Up Migration\n${up}\n-- Down Migration\n${down}`,
    ),
    hasDown: true,
  },
};

/** The project, and the path of the migration to fix. */
export function laidOut(name, history, up, down = 'SELECT 1;\n', more = {}) {
  const { files, folder, overrides } = LAYOUTS[name];
  const project = new TestProject({ ...files(history, up, down), ...more }, overrides, folder);
  return { project, file: project.history.migrations[1].path };
}
