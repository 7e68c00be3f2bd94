// What the checklist of a rename says for each ORM. test/postgres/generators/orms.test.js follows two of them for real.
import { expect, test } from 'vitest';
import { TestProject } from '../support/project';

const SCHEMA = `CREATE TABLE users (id bigint PRIMARY KEY, user_name varchar(40));
CREATE UNIQUE INDEX users_user_name_key ON users (user_name);
CREATE INDEX by_name ON users (user_name, id);`;
const COLUMN = ['rename-column', { table: 'users', column: 'user_name', name: 'display_name' }];
const TABLE = ['rename-table', { table: 'users', name: 'team_members' }];

function written(files, rename, ending) {
  const all = new TestProject(files).generate(...rename).all();
  return Object.entries(all).find(([name]) => name.includes('.held/') && name.endsWith(ending))[1];
}

const using = (name) => ({
  'migrations/001_init.sql': SCHEMA,
  'package.json': JSON.stringify({ dependencies: { [name]: '6.0.0' } }),
});

test.each([
  ['@prisma/client', 'displayName … @map("user_name")', 'model TeamMembers { … @@map("users") }'],
  ['drizzle-orm', 'displayName: varchar("user_name", …)…', 'export const teamMembers = pgTable("users", …)'],
  [
    'typeorm',
    '@Column({ name: "user_name", … }) displayName: …',
    '@Entity({ name: "users", … }) export class TeamMembers',
  ],
  [
    'sequelize',
    'displayName: { field: "user_name", … }',
    'sequelize.define("TeamMembers", { … }, { tableName: "users", … })',
  ],
  [
    '@mikro-orm/core',
    '@Property({ fieldName: "user_name", … }) displayName: …',
    '@Entity({ tableName: "users", … }) export class TeamMembers',
  ],
])('with %s the way without a migration comes first', (name, field, model) => {
  const [column, table] = [COLUMN, TABLE].map((rename) => written(using(name), rename, '.md').split('## Deploy order'));
  expect(column[0]).toContain(`Write \`${field}\``);
  expect(column[1]).toContain(`Change the model to \`${field.replace('user_name', 'display_name')}\``);
  expect(table[0]).toContain(`Write \`${model}\``);
  expect(table[1]).toContain(`Change the model to \`${model.replace('users', 'team_members')}\``);
});

test('without an ORM the checklist speaks of none', () => {
  expect(written(using('pg'), COLUMN, '.md')).not.toMatch(/Without a migration|model/);
});

test('only an ORM that writes the migrations gets its diffing explained and its names followed', () => {
  const prisma = {
    'migrations/20260101000000_init/migration.sql': SCHEMA,
    'migrations/migration_lock.toml': 'provider = "postgresql"',
  };
  expect(written(prisma, COLUMN, '.md')).toContain('prisma migrate dev --create-only');
  expect(written(prisma, COLUMN, '.sql').match(/^ALTER INDEX.*/gm)).toEqual([
    'ALTER INDEX users_user_name_key RENAME TO users_display_name_key;',
  ]);
  expect(written(using('@prisma/client'), COLUMN, '.md')).not.toContain('migrate dev');
  expect(written(using('@prisma/client'), COLUMN, '.sql')).not.toMatch(/^ALTER INDEX/m);
});
