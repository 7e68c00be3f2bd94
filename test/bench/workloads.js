// Migrations for the benchmark: a history that keeps growing a schema, and files that work on it.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const MIGRATIONS_PER_TABLE = 5;
const EDITED_TABLES = 200;

function earlierMigration(number) {
  const table = `table_${Math.floor(number / MIGRATIONS_PER_TABLE)}`;
  if (number % MIGRATIONS_PER_TABLE === 0)
    return `CREATE TABLE ${table} (\n  id bigint PRIMARY KEY,\n  name text NOT NULL,\n  email varchar(100),\n  score integer,\n  created_at timestamptz NOT NULL DEFAULT now()\n);\nCREATE INDEX ${table}_name ON ${table} (name);\n`;
  return `SET lock_timeout = '5s';\nALTER TABLE ${table} ADD COLUMN extra_${number} text;\n`;
}

const STATEMENTS = [
  (table, n) => `ALTER TABLE ${table} ADD COLUMN added_${n} text;`,
  (table, n) => `CREATE INDEX index_${n} ON ${table} (email);`,
  (table, n) => `ALTER TABLE ${table} ADD CONSTRAINT check_${n} CHECK (score > ${n}) NOT VALID;`,
  (_, n) => `CREATE TABLE made_${n} (id bigint PRIMARY KEY, title text NOT NULL, body text);`,
  (table) => `ALTER TABLE ${table} ALTER COLUMN email SET NOT NULL;`,
];

/** Two statements in five draw a finding. */
export const sqlMigration = (statements) =>
  Array.from(
    { length: statements },
    (_, n) => `${STATEMENTS[n % STATEMENTS.length](`table_${Math.floor(n / 2) % EDITED_TABLES}`, n)}\n`,
  ).join('');

export function knexMigration(lines) {
  const block = (n) =>
    `  await knex.schema.alterTable('table_${n}', (table) => {\n    table.string('added_${n}', 80);\n    table.index(['email']);\n  });\n  await knex.raw('ALTER TABLE table_${n} ADD CHECK (score > ${n})');\n`;
  const blocks = Array.from({ length: Math.ceil((lines - 4) / 5) }, (_, n) => block(n));
  return `import type { Knex } from 'knex';\n\nexport async function up(knex: Knex): Promise<void> {\n${blocks.join('')}}\n`;
}

const asKnex = (sql) => `export async function up(knex) {\n  await knex.raw(\`${sql}\`);\n}\n`;

/** Writes a project with that many migrations. `next` is the path for one more. */
export function writeProject(count, extension = 'sql') {
  const root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-bench-')));
  const pathOf = (number) => path.join(root, 'migrations', `${String(number).padStart(6, '0')}_change.${extension}`);
  for (const directory of ['.git', 'migrations']) fs.mkdirSync(path.join(root, directory));
  for (let number = 0; number < count; number++)
    fs.writeFileSync(pathOf(number), extension === 'sql' ? earlierMigration(number) : asKnex(earlierMigration(number)));
  process.on('exit', () => fs.rmSync(root, { recursive: true, force: true }));
  return { root, next: pathOf(count) };
}
