// Code, what Lockstep says of it, and what the real library does with it. Without a verdict it is safe, and works.
import { CODE_LAYOUTS } from '../support/code-layouts';

const X = 'SELECT x FROM users';
const safe = (code, probe) => ({ code, probe });
const lost = (code, more) => ({ code, verdict: 'error never-run', probe: X, happens: /^afterwards/, ...more });
const bound = (code, happens = /bind message supplies|no parameter/) => ({
  code,
  verdict: 'error bind-parameter',
  happens,
});
const hangs = (code, more) => ({
  code,
  verdict: 'error outside-transaction',
  happens: /lock timeout/,
  suggests: true,
  ...more,
});
const aborts = (code, happens = /transaction is aborted|25P02/) => ({
  code,
  verdict: 'error swallowed-error',
  happens,
});
const marked = (code, happens) => ({ code, verdict: 'error question-mark', happens, suggests: true });
const garbled = (code, suggests) => ({
  code,
  verdict: 'warning question-mark',
  probe: "INSERT INTO users (id, login) VALUES (1, 'a'); ALTER TABLE users ADD CHECK (name = 'why?')",
  happens: /^afterwards.*violated/,
  suggests,
});

const ADD = "alterTable('users', (t) => { t.text('x'); })";
const KYSELY_ADD = "db.schema.alterTable('users').addColumn('x', 'text')";
const SEVERAL = /multiple commands/;
const MISSING = 'ALTER TABLE users DROP CONSTRAINT gone';
const ask = (sql, options = '') => `await queryInterface.sequelize.query(${JSON.stringify(sql)}${options});`;
const managed = (first, second) =>
  `await queryInterface.sequelize.transaction(async (t) => { ${ask(first, ', { transaction: t }')} ${second} });`;
const LOCKING = 'ALTER TABLE users ADD y int';

/** Run with the library alone. */
export const IN_LIBRARIES = {
  knex: [
    lost(`knex.schema.${ADD};`, { suggests: true }),
    lost("knex.raw('ALTER TABLE users ADD x text');", { suggests: true }),
    lost(`const pending = knex.schema.${ADD};`),
    lost(`const add = () => knex.schema.${ADD}; add();`, { suggests: true }),
    lost(`[1].forEach(() => knex.schema.${ADD});`),
    lost(`await [1].map(() => knex.schema.${ADD});`),
    lost(`[1].forEach(async () => { knex.schema.${ADD}; });`),
    lost("await knex.schema.alterTable('users', async (t) => { await knex.raw('SELECT 1'); t.text('x'); });"),
    lost("await knex.schema.alterTable('users', (t) => { knex.schema.hasTable('teams').then(() => t.text('x')); });"),
    safe("await knex.schema.alterTable('users', async (t) => { t.text('x'); });", X),
    safe(`await Promise.all([1].map(() => knex.schema.${ADD}));`, X),
    safe(`const schema = knex.schema; schema.${ADD}; await schema;`, X),
    safe("const query = knex('users'); query.update({ age: 1 }); query.where('id', 1); await query;"),
    bound("await knex.raw('ALTER TABLE users ALTER age SET DEFAULT ?', [3]);"),
    bound("await knex.schema.raw('ALTER TABLE users ALTER age SET DEFAULT :age', { age: 3 });"),
    bound("await knex.raw('UPDATE users SET age = ?; UPDATE teams SET id = 1', [3]);", SEVERAL),
    bound("await knex.raw(`UPDATE users SET seen = now() - interval '? days'`, [3]);"),
    bound("await knex.schema.alterTable('users', (t) => { t.check('?? > 0', ['age'], 'born'); });", /syntax error/),
    bound(
      "await knex.schema.alterTable('users', (t) => { t.index('age', 'a', { predicate: knex.where('age', 3) }); });",
    ),
    {
      code: "await knex.schema.alterTable('users', (t) => { t.check('age > 0'); });",
      verdict: 'error syntax-error',
      happens: /syntax error/,
    },
    safe("await knex.raw('ALTER TABLE ?? ALTER age SET DEFAULT ?', ['users', knex.raw('3')]);"),
    safe("await knex.raw('UPDATE users SET age = ?;', [3]);"),
    safe("await knex.raw('CREATE TABLE copy AS SELECT * FROM users WHERE age = ?', [3]);"),
    safe(
      "await knex.schema.createTable('a', (t) => { t.integer('b').defaultTo(knex.raw('?', [1])); t.check('?? > ?', ['b', 0]); });",
    ),
    garbled("await knex.raw(`ALTER TABLE users ALTER name SET DEFAULT 'why?'`);", true),
    garbled("await knex.raw(String.raw`ALTER TABLE users ALTER name SET DEFAULT 'why?' /* \\d */`);", true),
    garbled("await knex.raw(String.raw`ALTER TABLE users ALTER name SET DEFAULT 'why\\\\?'`);", false),
    garbled("await knex.schema.alterTable('users', (t) => { t.text('name').defaultTo('why?').alter(); });", false),
    marked("await knex.raw(`SELECT settings::jsonb ? 'a' FROM users`);", /syntax error/),
    marked("await knex.raw(`SELECT settings::jsonb ?| array['a'] FROM users`);", /syntax error/),
    marked('await knex.raw(`UPDATE users SET age = ? /* why? */`, [1]);', /Expected 1 bindings/),
    safe("await knex.raw('ALTER TABLE users ADD x text -- why?');", X),
  ],
  kysely: [
    lost(`await ${KYSELY_ADD};`, { suggests: true }),
    lost(`${KYSELY_ADD};`, { suggests: true }),
    lost(`return ${KYSELY_ADD};`),
    lost('await sql`ALTER TABLE users ADD x text`;', { suggests: true }),
    lost(
      "const table = db.schema.alterTable('users').addColumn('y', 'text'); table.addColumn('x', 'text'); await table.execute();",
    ),
    safe("const type = sql`text`; await db.schema.alterTable('users').addColumn('x', type).execute();", X),
    bound('await sql`ALTER TABLE users ALTER age SET DEFAULT ${3}`.execute(db);'),
    bound("await db.schema.alterTable('users').addCheckConstraint('born', sql`age > ${0}`).execute();"),
    bound('await sql`UPDATE users SET age = ${3}; SELECT 1`.execute(db);', SEVERAL),
    safe('await sql`ALTER TABLE ${sql.id("users")} ALTER age SET DEFAULT ${sql.lit(3)}`.execute(db);'),
    safe("await db.schema.createIndex('a').on('users').column('age').where(sql`age > ${3}`).execute();"),
    safe('await sql`UPDATE users SET age = ${3}`.execute(db);'),
    safe(`await db.executeQuery(${KYSELY_ADD}.compile());`, X),
    bound('await db.executeQuery(sql`ALTER TABLE users ALTER age SET DEFAULT ${3}`.compile(db));'),
  ],
  typeorm: [
    {
      ...lost(
        "await queryRunner.query(`INSERT INTO teams VALUES (1, 'a')`); await queryRunner.manager.createQueryBuilder().delete().from('teams');",
      ),
      probe: "INSERT INTO teams VALUES (1, 'b')",
      suggests: true,
    },
    bound("await queryRunner.query('ALTER TABLE users ALTER age SET DEFAULT $1', [3]);"),
    bound('await queryRunner.sql`ALTER TABLE users ALTER age SET DEFAULT ${3}`;'),
    bound("await queryRunner.query('UPDATE users SET age = $1; SELECT 1', [3]);", SEVERAL),
    safe("await queryRunner.query('UPDATE users SET age = $1', [3]);"),
    safe("await queryRunner.query('ALTER TABLE users ADD x text; SELECT 1', []);", X),
    safe("await queryRunner.sql`ALTER TABLE users ADD ${() => 'x'} text`;", X),
  ],
  sequelize: [
    hangs(managed(LOCKING, "await queryInterface.addColumn('users', 'x', DataTypes.TEXT);")),
    hangs(managed(LOCKING, "await queryInterface.addColumn('users', 'x', { type: DataTypes.TEXT, transaction: t });")),
    hangs(managed(LOCKING, "await queryInterface.addIndex('users', ['age'], { unique: true });")),
    hangs(managed(LOCKING, ask('SELECT id FROM users'))),
    hangs(managed(LOCKING, "for (const t of ['users']) await queryInterface.addIndex(t, ['age']);"), {
      suggests: false,
    }),
    hangs(managed(LOCKING, "await Promise.resolve('users').then((t) => queryInterface.addIndex(t, ['age']));"), {
      suggests: false,
    }),
    hangs(managed('UPDATE users SET age = 1', "await queryInterface.addIndex('users', ['age']);")),
    hangs(managed('UPDATE users SET age = 1', ask('CREATE INDEX CONCURRENTLY ON users (age)')), { suggests: false }),
    hangs(managed('CREATE TABLE a (b int)', "await queryInterface.addIndex('a', ['b']);"), {
      happens: /"a" does not exist/,
    }),
    safe(managed(LOCKING, "await queryInterface.addColumn('teams', 'x', DataTypes.TEXT);")),
    safe(
      managed(
        'CREATE INDEX ON users (name)',
        `await queryInterface.addIndex('users', ['age']); ${ask('SELECT id FROM users')}`,
      ),
    ),
    safe(`${managed(LOCKING, '')} await queryInterface.addColumn('users', 'x', DataTypes.TEXT);`, X),
    bound(ask('ALTER TABLE users ALTER age SET DEFAULT $age', ', { bind: { age: 3 } }')),
    safe(ask('ALTER TABLE users ALTER age SET DEFAULT :age', ', { replacements: { age: 3 } }')),
    safe(ask('UPDATE users SET age = $1', ', { bind: [3] }')),
    {
      ...aborts(
        managed('ALTER TABLE users ADD x text', `try { ${ask(MISSING, ', { transaction: t }')} } catch {}`),
        /^afterwards/,
      ),
      probe: X,
    },
    safe(`try { ${ask(`SELECT 1; ${MISSING}`)} } catch {} ${ask('ALTER TABLE users ADD x text')}`, X),
    safe(`try { ${managed(MISSING, '')} } catch {} ${ask('ALTER TABLE users ADD x text')}`, X),
    {
      code: "await queryInterface.changeColumn('users', 'state', DataTypes.ENUM('on', 'off'));",
      verdict: 'warning ignored-enum-label',
      probe: "SELECT 'off'::enum_users_state",
      happens: /^afterwards/,
    },
    safe(
      `${ask("ALTER TYPE enum_users_state ADD VALUE 'off'")} await queryInterface.changeColumn('users', 'state', DataTypes.ENUM('on', 'off'));`,
      "SELECT 'off'::enum_users_state",
    ),
  ],
  'node-pg-migrate': [
    aborts(`try { pgm.sql('${MISSING}'); } catch {}`, /"gone"/),
    bound("pgm.sql('ALTER TABLE users ALTER age SET DEFAULT $1');"),
  ],
  'mikro-orm': [
    lost(`this.getKnex().schema.${ADD};`, { suggests: true }),
    aborts(`try { this.addSql('${MISSING}'); } catch {}`, /"gone"/),
    safe("await this.execute('ALTER TABLE users ALTER age SET DEFAULT ?', [3]);"),
    safe("this.addSql(this.getKnex().raw('ALTER TABLE users ALTER age SET DEFAULT ?', [3]));"),
  ],
};

export const EMPTIED = "SELECT pg_catalog.set_config('search_path', '', false)";
const emptied = (runner, sql = EMPTIED) => ({
  code: CODE_LAYOUTS[runner].raw(sql),
  verdict: 'error lost-search-path',
  happens: /relation ".*" does not exist|42P01/,
});
const swallowing = (runner, sql = MISSING) => `try { ${CODE_LAYOUTS[runner].raw(sql)} } catch {}`;
function overtaken(runner, happens) {
  const calls = ['SELECT pg_sleep(0.3)', 'SELECT 1', 'SELECT 2', 'ALTER TABLE users ADD x text'].map(
    CODE_LAYOUTS[runner].raw,
  );
  return { code: `[1].forEach(async () => { ${calls.join(' ')} });`, verdict: 'warning never-run', probe: X, happens };
}

/** Run with the library's own runner, whose transaction and bookkeeping decide the outcome. */
export const IN_RUNNERS = {
  knex: [
    emptied('knex'),
    emptied('knex', 'CREATE SCHEMA app; SET LOCAL search_path = app'),
    safe(CODE_LAYOUTS.knex.raw(`${EMPTIED}; RESET search_path`)),
    aborts("await knex.raw('ALTER TABLE users ADD age int').catch(() => {});"),
    safe(`try { await knex.transaction((trx) => trx.raw('${MISSING}')); } catch {}`),
    safe(`await knex.transaction(async (trx) => { await trx.raw('${LOCKING}'); await knex.schema.${ADD}; });`, X),
    safe(`['a', 'b', 'x'].forEach(async (c) => { await knex.schema.alterTable('users', (t) => { t.text(c); }); });`, X),
    overtaken('knex', /already complete/),
  ],
  kysely: [
    emptied('kysely'),
    aborts(swallowing('kysely')),
    safe(`${KYSELY_ADD}.execute();`, X),
    overtaken('kysely', /already commit/),
  ],
  typeorm: [
    emptied('typeorm'),
    aborts(swallowing('typeorm')),
    safe(
      `await queryRunner.startTransaction(); try { await queryRunner.query('${MISSING}'); } catch { await queryRunner.rollbackTransaction(); }`,
    ),
    safe("queryRunner.query('ALTER TABLE users ADD x text');", X),
    overtaken('typeorm', /Connection terminated|already released/),
  ],
  sequelize: [emptied('sequelize'), overtaken('sequelize', /^afterwards/)],
  'node-pg-migrate': [
    safe(CODE_LAYOUTS['node-pg-migrate'].raw(EMPTIED)),
    lost(
      "['x'].forEach(async (name) => { await pgm.db.query('SELECT 1'); pgm.addColumn('users', { [name]: 'text' }); });",
    ),
    bound("return pgm.db.query('ALTER TABLE users ALTER age SET DEFAULT $1', [3]);"),
  ],
  'mikro-orm': [emptied('mikro-orm'), aborts(`try { await this.execute('${MISSING}'); } catch {}`)],
};

export const IN_SQL = [
  'CREATE INDEX ON users (id) WHERE name = $1',
  'ALTER TABLE users ADD CHECK (age > $1)',
  'UPDATE users SET age = $1',
  "DO $$ BEGIN EXECUTE 'ALTER TABLE users ALTER age SET DEFAULT $1' USING 3; END $$",
  "DO $$ BEGIN EXECUTE 'UPDATE users SET age = $1' USING 3; END $$",
  'PREPARE one AS SELECT $1::int',
  "CREATE FUNCTION f(int) RETURNS int LANGUAGE sql AS 'SELECT $1'",
  'CREATE FUNCTION f(int) RETURNS int LANGUAGE sql RETURN $1',
  "ALTER TABLE users ALTER name SET DEFAULT '$1' -- $2",
];
