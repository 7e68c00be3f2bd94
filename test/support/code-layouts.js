// A small project for each runner of code migrations: a base migration, then one to fix.
import { TestProject } from './project';

const raw = (sql) => JSON.stringify(sql);

export const CODE_LAYOUTS = {
  knex: {
    paths: ['migrations/20240101000000_base.ts', 'migrations/20240102000000_change.ts'],
    raw: (sql) => `await knex.raw(${raw(sql)});`,
    file: (up, down) =>
      `import type { Knex } from 'knex';\n\nexport async function up(knex: Knex): Promise<void> {\n  ${up}\n}\n\nexport async function down(knex: Knex): Promise<void> {\n  ${down}\n}\n`,
  },
  kysely: {
    paths: ['migrations/20240101T000000-base.ts', 'migrations/20240102T000000-change.ts'],
    raw: (sql) => `await sql\`${sql}\`.execute(db);`,
    file: (up, down) =>
      `import { type Kysely${(up + down).includes('sql') ? ', sql' : ''} } from 'kysely';\n\nexport async function up(db: Kysely<any>): Promise<void> {\n  ${up}\n}\n\nexport async function down(db: Kysely<any>): Promise<void> {\n  ${down}\n}\n`,
  },
  typeorm: {
    paths: ['migrations/1700000000000-Base.ts', 'migrations/1700000001000-Change.ts'],
    raw: (sql) => `await queryRunner.query(${raw(sql)});`,
    file(up, down, position) {
      const names = ['type MigrationInterface', 'type QueryRunner', ...new Set((up + down).match(/(?<=new )\w+/g))];
      return `import { ${names.join(', ')} } from 'typeorm';\n\nexport class Step170000000${position}000 implements MigrationInterface {\n  public async up(queryRunner: QueryRunner): Promise<void> {\n    ${up}\n  }\n\n  public async down(queryRunner: QueryRunner): Promise<void> {\n    ${down}\n  }\n}\n`;
    },
  },
  sequelize: {
    paths: ['migrations/20240101000000-base.ts', 'migrations/20240102000000-change.ts'],
    raw: (sql) => `await queryInterface.sequelize.query(${raw(sql)});`,
    file: (up, down) =>
      `import { DataTypes, Op, Sequelize, type QueryInterface } from 'sequelize';\n\nexport async function up(queryInterface: QueryInterface) {\n  ${up}\n}\n\nexport async function down(queryInterface: QueryInterface) {\n  ${down}\n}\n`,
  },
  'node-pg-migrate': {
    paths: ['migrations/1700000000000_base.ts', 'migrations/1700000001000_change.ts'],
    raw: (sql) => `pgm.sql(${raw(sql)});`,
    file: (up, down) =>
      `import type { MigrationBuilder } from 'node-pg-migrate';\n\nexport function up(pgm: MigrationBuilder): void {\n  ${up}\n}\n${down ? `\nexport function down(pgm: MigrationBuilder): void {\n  ${down}\n}\n` : ''}`,
  },
  'mikro-orm': {
    paths: ['migrations/Migration20240101000000.ts', 'migrations/Migration20240102000000.ts'],
    raw: (sql) => `this.addSql(${raw(sql)});`,
    file: (up, down, position) =>
      `import { Migration } from '@mikro-orm/migrations';\n\nexport class Migration2024010${position + 1}000000 extends Migration {\n  override async up(): Promise<void> {\n    ${up}\n  }\n\n  override async down(): Promise<void> {\n    ${down}\n  }\n}\n`,
    more: {
      'mikro-orm.config.ts': `import { Migrator } from '@mikro-orm/migrations';
import { defineConfig } from '@mikro-orm/postgresql';

export default defineConfig({
  clientUrl: process.env.DATABASE_URL,
  discovery: { warnWhenNoEntities: false },
  extensions: [Migrator],
  migrations: {
    path: 'migrations',
    snapshot: false,
  },
});
`,
    },
  },
};

/** `history` is SQL; `up` and `down` are code. */
export function codeProject(runner, history, up, down = '', more = {}) {
  const layout = CODE_LAYOUTS[runner];
  const [base, file] = layout.paths;
  const project = new TestProject({
    [base]: layout.file(layout.raw(history), layout.raw('SELECT 1'), 0),
    [file]: layout.file(up, down, 1),
    ...layout.more,
    ...more,
  });
  return { project, file };
}
