import { expect, test } from 'vitest';
import { at, SHOP } from './support';

const FILES = {
  knex: (up, down) => `exports.up = async (knex) => {\n${up}\n};\nexports.down = async (knex) => {\n${down}\n};`,
  kysely: (up) => `import { sql } from 'kysely';\nexport async function up(db) {\n${up}\n}`,
  sequelize: (up) => `module.exports = { async up(q, Sequelize) {\n${up}\n} };`,
  typeorm: (up) => `import { TableIndex } from 'typeorm';\nexport class M1700000000000 { async up(q) {\n${up}\n} }`,
  'node-pg-migrate': (up) => `exports.up = (pgm) => {\n${up}\n};`,
  'mikro-orm': (up) =>
    `import { Migration } from '@mikro-orm/migrations';\nexport class M extends Migration { async up() {\n${up}\n} }`,
};
const SENDS = {
  knex: (sql) => `await knex.raw(\`${sql}\`);`,
  kysely: (sql) => `await sql\`${sql}\`.execute(db);`,
  sequelize: (sql) => `await q.sequelize.query(\`${sql}\`);`,
  typeorm: (sql) => `await q.query(\`${sql}\`);`,
  'node-pg-migrate': (sql) => `pgm.sql(\`${sql}\`);`,
  'mikro-orm': (sql) => `this.addSql(\`${sql}\`);`,
};

const inCode = (runner, up, down = '') =>
  at(
    { 'migrations/001_a.js': FILES[runner](SENDS[runner](SHOP), ''), 'migrations/002_b.js': FILES[runner](up, down) },
    { runner },
  );

const TEAMS = 'id title';
const TABLES = expect.stringMatching(/^teams users Post(?: names)?$/);

test.each(Object.keys(FILES))('SQL that %s sends', (runner) => {
  const send = SENDS[runner];
  const up = `${send('ALTER TABLE teams ADD x int')}\n${send('UPDATE teams SET ‸')}\n${send('DROP TABLE teams')}`;
  expect(inCode(runner, up).offered()).toEqual(['id', 'title', 'x']);
});

test.each([
  ['knex', "await knex.schema.alterTable('‸', (t) => { t.text('x'); });", TABLES],
  ['knex', "await knex.schema.alterTable('‸')", TABLES],
  ['knex', "await knex.schema.alterTable('‸", TABLES],
  ['knex', "await knex.schema.withSchema('audit').dropTable('‸');", 'log'],
  ['knex', "await knex.schema.withSchema('audit').alterTable('‸')", 'log'],
  ['knex', "knex.schema.withSchema('audit').alterTable('log', (t) => t.dropColumn('‸'))", 'at'],
  ['kysely', "await db.schema.withSchema('audit').alterTable('‸')", 'log'],
  ['kysely', "await db.withSchema('audit').selectFrom('log').select('‸')", 'at'],
  ['knex', 'const T = \'teams\';\nawait knex.schema.table(T, (t) => t.dropColumn("‸"));', TEAMS],
  ['knex', "await knex.schema.table('teams', (t) => {\nt.dropColumn('‸\n});", TEAMS],
  ['knex', "await knex.schema.table('teams', (t) => { t.text('‸').alter(); });", TEAMS],
  ['knex', "await knex.schema.table('teams', (t) => { t.index(['id', '‸']); });", TEAMS],
  ['knex', "await knex.schema.table('teams', (t) => { t.dropUnique(['‸']); });", TEAMS],
  ['knex', "await knex.schema.table('teams', (t) => { t.foreign('‸'); });", TEAMS],
  ['knex', "await knex.schema.table('users', (t) => { t.integer('x').references('teams.‸'); });", TEAMS],
  ['knex', "await knex.schema.table('users', (t) => { t.integer('x').references('‸').inTable('teams'); });", TEAMS],
  ['knex', "await knex.schema.table('users', (t) => { t.integer('x').references('id').inTable('‸'); });", TABLES],
  ['knex', "await knex.schema.hasColumn('teams', '‸');", TEAMS],
  ['knex', "await knex('teams').whereNull('‸')", TEAMS],
  ['knex', "await knex('users').where('mood', '‸').del();", "calm it's fine"],
  ['knex', "await knex.raw('ALTER TABLE ?? DROP ??', ['teams', '‸']);", TEAMS],
  ['knex', "const t = 'teams';\nawait knex.raw(`ALTER TABLE ${t} ` + 'DROP ‸');", TEAMS],
  ['knex', 'await knex.raw(`DO $$ BEGIN ALTER TABLE teams DROP ‸; END $$`);', TEAMS],
  ['knex', "await knex.schema.table('teams', (t) => { t.text('‸'); });", ''],
  ['knex', "await knex.schema.createTable('‸', (t) => { t.text('a'); });", ''],
  ['knex', "console.log('DROP TABLE ‸');", ''],
  ['knex', "// await knex.raw('DROP TABLE ‸');", ''],
  ['knex', 'await knex.raw(`DROP TABLE ${‸}`);', ''],
  ['knex', 'await knex.‸', ''],
  ['kysely', "await db.schema.alterTable('‸')", TABLES],
  ['kysely', "await db.schema.alterTable('teams').dropColumn('‸').execute();", TEAMS],
  ['kysely', "await db.schema.alterTable('teams').alterColumn('‸')", TEAMS],
  ['kysely', "await db.schema.createIndex('i').on('teams').columns(['‸'])", TEAMS],
  ['kysely', "await db.schema.alterTable('teams').dropConstraint('‸')", 'teams_pkey'],
  [
    'kysely',
    "await db.schema.createTable('t').addColumn('a', 'int4', (c) => c.references('teams.‸')).execute();",
    TEAMS,
  ],
  ['kysely', 'await sql`ALTER TABLE teams DROP ‸`', TEAMS],
  ['sequelize', "await q.addColumn('‸')", TABLES],
  ['sequelize', "await q.removeColumn('teams', '‸');", TEAMS],
  ['sequelize', "await q.changeColumn('teams', '‸')", TEAMS],
  ['sequelize', "await q.addIndex('teams', { fields: ['‸'] });", TEAMS],
  ['sequelize', "await q.removeIndex('teams', ['‸']);", TEAMS],
  ['sequelize', "await q.removeConstraint('teams', '‸');", 'teams_pkey'],
  [
    'sequelize',
    "await q.addColumn('users', 'x', { type: Sequelize.INTEGER, references: { model: 'teams', key: '‸' } });",
    TEAMS,
  ],
  ['sequelize', "await q.addColumn('teams', '‸');", ''],
  ['typeorm', "await q.dropColumn('‸')", TABLES],
  ['typeorm', "await q.getTable('‸')", TABLES],
  ['typeorm', "await q.changeColumn('teams', '‸')", TEAMS],
  ['typeorm', "await q.createIndex('teams', new TableIndex({ columnNames: ['‸'] }));", TEAMS],
  ['node-pg-migrate', "pgm.addColumns('‸')", TABLES],
  ['node-pg-migrate', "pgm.dropColumns('teams', ['‸']);", TEAMS],
  ['node-pg-migrate', "pgm.alterColumn('teams', '‸')", TEAMS],
  ['node-pg-migrate', "pgm.createIndex({ schema: 'audit', name: 'log' }, '‸');", 'at'],
  ['mikro-orm', "this.addSql(this.getKnex().schema.alterTable('teams', (t) => t.dropColumn('‸')).toQuery());", TEAMS],
])('%s: %s', (runner, up, names) => expect(inCode(runner, up).offered().join(' ')).toEqual(names));

test.each([
  ['await knex.raw("DROP TABLE P‸");', 'Post', 'await knex.raw("DROP TABLE \\"Post\\"");'],
  ['await knex.raw("DROP TABLE \\"P‸\\"");', 'Post', 'await knex.raw("DROP TABLE \\"Post\\"");'],
  ['await knex.raw(`DROP TABLE "‸`);', 'Post', 'await knex.raw(`DROP TABLE "Post"`);'],
  [
    "await knex.raw('UPDATE users SET mood = ‸');",
    "it's fine",
    "await knex.raw('UPDATE users SET mood = \\'it\\'\\'s fine\\'');",
  ],
  [
    "await knex.raw(`\r\nUPDATE users SET mood = '‸\r\n`);",
    'calm',
    "await knex.raw(`\r\nUPDATE users SET mood = 'calm'\r\n`);",
  ],
  ['await knex.schema.dropTable("p‸x");', 'Post', 'await knex.schema.dropTable("Post");'],
  ["await knex('teams').select('teams.t‸');", 'title', "await knex('teams').select('teams.title');"],
  ["await knex('users').update({ mood: '‸' });", "it's fine", "await knex('users').update({ mood: 'it\\'s fine' });"],
])('%s takes %s', (up, name, result) => expect(inCode('knex', up).picking(name)).toBe(FILES.knex(result, '')));

test.each(["t.dropColumn('‸')", "t.dropIndex('‸')"])('%s in a down meets the schema after its up', (call) => {
  const alter = (body) => `await knex.schema.table('teams', (t) => { ${body}; });`;
  expect(inCode('knex', alter("t.text('motto')"), alter(call)).offered()).toEqual(['id', 'title', 'motto']);
});

test("a builder's argument has a hover, a definition and references, apart from its namesakes", () => {
  const migration = (up, down = '') => FILES.knex(up, down);
  const place = at({
    'migrations/001_a.js': migration(`await knex.schema.createTable('teams', (t) => {\nt.increments('id');\n});`),
    'migrations/002_b.js': migration(
      `await knex.schema.createTable('users', (t) => {\nt.integer('id').references('id').inTable('teams');\n});`,
    ),
    'migrations/003_c.js': migration(
      `await knex.schema.table('teams', (t) => t.renameColumn('i‸d', 'key'));`,
      `await knex.raw('ALTER TABLE teams RENAME key TO id');`,
    ),
  });
  expect(place.hover().label).toBe('teams.id');
  expect(place.definition()).toBe("001_a.js: t.increments('«id»');");
  expect(place.references()).toEqual([
    "001_a.js: t.increments('«id»');",
    "002_b.js: t.integer('id').references('«id»').inTable('teams');",
    "003_c.js: await knex.schema.table('teams', (t) => t.renameColumn('«id»', 'key'));",
    "003_c.js: await knex.schema.table('teams', (t) => t.renameColumn('id', '«key»'));",
    "003_c.js: await knex.raw('ALTER TABLE teams RENAME «key» TO id');",
    "003_c.js: await knex.raw('ALTER TABLE teams RENAME key TO «id»');",
  ]);
});

test.each([
  [
    'kysely',
    "await db.schema.createTable('t').addColumn('«a»', 'text').execute();",
    "await db.schema.alterTable('t').dropColumn('a‸').execute();",
  ],
  ['sequelize', "await q.createTable('t', { «a»: Sequelize.TEXT });", "await q.removeColumn('t', '‸a');"],
  [
    'typeorm',
    "await q.createTable({ name: '«t»', columns: [{ name: 'a', type: 'text' }] });",
    "await q.getTable('‸t');",
  ],
  ['node-pg-migrate', "pgm.createTable('t', { «a»: 'text' });", "pgm.createIndex('t', ['‸a']);"],
  ['mikro-orm', 'this.addSql(\'create table «"t"» (a int);\');', 'this.addSql(\'drop table "‸t";\');'],
])('%s: the definition is the argument', (runner, made, used) => {
  const up = `${made.replace(/[«»]/g, '')}\n${used}`;
  expect(inCode(runner, up).definition()).toBe(`002_b.js: ${made}`);
});

test('a table that is given through a constant is referred to once by each call', () => {
  const up = "const T = '‸teams';\nawait knex.schema.table(T, (t) => { t.text('a').index(); t.dropColumn('title'); });";
  expect(
    inCode('knex', up)
      .references()
      .filter((place) => place.startsWith('002')),
  ).toEqual([expect.stringContaining('table(«T», ')]);
});
