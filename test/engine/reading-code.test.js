import { expect, test } from 'vitest';
import { applyEdits } from '../../engine/span';
import { codeProject } from '../support/code-layouts';
import { laidOut } from '../support/layouts';
import { SCHEMA } from '../support/schema';

const QUIET = { 'lockstep.config.json': '{ "roleTimeouts": { "lock": true } }' };
const RAW = "raw('CREATE INDEX ON users (name)')";

function knexFile(text, more = {}) {
  const { project, file } = codeProject('knex', SCHEMA, '', '', { ...QUIET, ...more });
  return project.write({ [file]: text }).findings(file);
}
const knexUp = (body, above = '', more = {}) =>
  knexFile(`${above}\nexport async function up(knex) {\n${body}\n}\n`, more);
const rulesOf = (findings) => findings.map(({ rule }) => rule);

test.each([
  "await knex.raw('ALTER TABLE users «ALTER name SET NOT NULL»');",
  'await knex.raw("ALTER TABLE \\"users\\"\\n\\t«ALTER \\"name\\" SET NOT NULL»");',
  "await knex.raw('ALTER TABLE \\u0075sers ' + '«ALTER name SET NOT NULL»');",
  'const table = "users"; await knex.raw(`\n    ALTER TABLE ${table}\n      «ALTER name SET NOT NULL»;\n  `);',
])('the squiggle is on the SQL itself in %j', (marked) => {
  expect(knexUp(marked.replace(/[«»]/g, ''))).toMatchObject([{ rule: 'set-not-null', text: /«(.*)»/.exec(marked)[1] }]);
});

test.each([
  `exports.up = (db) => db.${RAW};`,
  `module.exports = { async up(k) { await k.schema.${RAW}; } };`,
  `const up = async (knex) => { await knex.${RAW}; }; export { up };`,
  `export default { up: (knex) => knex.${RAW} };`,
  `"use strict"; Object.defineProperty(exports, "__esModule", { value: true }); exports.up = up; async function up(knex) { await knex.${RAW}; }`,
  `exports.up = function (knex) { return __awaiter(this, void 0, void 0, function* () { yield knex.${RAW}; }); };`,
  `export const up = (knex) => Promise.all([knex.${RAW}]);`,
  `export const up = (knex) => knex.transaction(async (trx) => { await trx.${RAW}; });`,
  `const index = (db, column) => db.raw(\`CREATE INDEX ON users (\${column})\`); export const up = (knex) => index(knex, 'name');`,
  `export async function up(knex) { if (await knex.schema.hasColumn('users', 'name')) await knex.${RAW}; }`,
  `export async function up(knex) { await knex.raw(\`CREATE INDEX ON \${process.env.TABLE} (name)\`); }`,
])('finds the index in %j', (text) => {
  expect(rulesOf(knexFile(text))).toEqual(['create-index']);
});

test('loops are unrolled, with constants and enums from a relative file', () => {
  const findings = knexUp(
    'for (const column of COLUMNS) await knex.schema.alterTable(Tables.Users, (t) => t.dropColumn(column));',
    "import { COLUMNS, Tables } from '../names';",
    { 'names.ts': "export enum Tables { Users = 'users' }\nexport const COLUMNS = ['age', 'seen'] as const;" },
  );
  expect(findings.map(({ message }) => /`(.*?)`/.exec(message)[1])).toEqual(['users.age', 'users.seen']);
});

test('only up is checked', () => {
  expect(knexFile(`export const up = () => {}; export const down = (knex) => knex.${RAW};`)).toEqual([]);
});

test('a line being typed costs only itself', () => {
  expect(rulesOf(knexUp(`await knex.schema.alterTable('users', (t) => t.;\nawait knex.${RAW};`))).toEqual([
    'unchecked',
    'create-index',
  ]);
});

test.each([
  ['await knex.raw(await load());', ''],
  ['await migrate(knex);', "import { migrate } from 'elsewhere';"],
])('%s is reported as unchecked, once', (body, above) => {
  expect(rulesOf(knexUp(body, above))).toEqual(['unchecked']);
});

test('the opt-out is read from the file', () => {
  const body = "await knex.raw('CREATE INDEX CONCURRENTLY ON users (name)');";
  expect(rulesOf(knexUp(body))).toEqual(['not-in-transaction']);
  expect(knexUp(body, 'export const config = { transaction: false };')).toEqual([]);
});

test('the dialect is read from the configuration', () => {
  const findings = knexUp(`await knex.${RAW};`, '', { 'knexfile.js': "module.exports = { client: 'mysql2' };" });
  expect(findings).toMatchObject([{ rule: 'unchecked', message: expect.stringContaining('MySQL') }]);
});

test.each([
  [
    'typeorm',
    "await queryRunner.changeColumn('users', 'age', new TableColumn({ name: 'age', type: 'bigint', isNullable: true }));",
    'drop-and-recreate',
    'changeColumn',
  ],
  [
    'sequelize',
    "await queryInterface.changeColumn('users', 'login', { type: DataTypes.TEXT });",
    'restated-column',
    'changeColumn',
  ],
  ['knex', "await knex.schema.alterTable('users', (t) => t.text('login').alter());", 'restated-column', 'alter()'],
  ['knex', "await knex('users').update({ age: 1 });", 'unbatched-write', 'users'],
  ['sequelize', "await queryInterface.bulkUpdate('users', { age: 1 }, {});", 'unbatched-write', 'users'],
  ['kysely', "await db.updateTable('users').set({ age: 1 }).execute();", 'unbatched-write', 'users'],
])('%s: %s is %s', (runner, code, rule, word) => {
  const { project, file } = codeProject(runner, SCHEMA, code, '', QUIET);
  expect(project.findings(file)).toMatchObject([{ rule, message: expect.stringContaining(word) }]);
});

const DROP = "await knex.raw('ALTER TABLE users DROP age');";
const UNDECIDED = "await knex.schema.hasTable('a')";

function simulationOf(body) {
  const { project, file } = codeProject('knex', SCHEMA, body);
  return project.checked(file).analyses[0].simulation;
}

test.each([
  [`try { ${DROP} } catch {}`, true],
  [`try { ${DROP} } catch (error) { if (error.code !== '42703') throw error; }`, true],
  [`try { ${DROP} } catch (error) { if (error.code === '42703') return; throw error; }`, true],
  [`try { ${DROP} } catch (error) { console.log(error); throw error; }`, false],
  [DROP.replace(';', '.catch(() => {});'), true],
  [DROP.replace(';', '.catch((error) => Promise.reject(error));'), false],
  [`try { await check(); return; } catch {} ${DROP}`, true],
  [`try { await check(); } catch { return; } ${DROP}`, true],
  [`let isThere = true; try { await check(); } catch { isThere = false; } if (isThere) ${DROP}`, true],
  [`if (${UNDECIDED}) return; ${DROP}`, true],
  [`if (${UNDECIDED}) throw new Error(); ${DROP}`, false],
  [`for (const n of [1]) if (${UNDECIDED}) return; ${DROP}`, true],
  [`for (const row of await rows()) if (row) return; ${DROP}`, true],
  [`for (const n of [1, 2]) { if (n === 2) ${DROP} if (${UNDECIDED}) break; }`, true],
  [`for (const n of [1, 2]) { if (n === 2) ${DROP} if (${UNDECIDED}) continue; }`, false],
  [`for (let n = 0; n < 2; n++) if (${UNDECIDED}) break; ${DROP}`, false],
])('whether %s is conditional: %s', (body, isGuarded) => {
  expect(simulationOf(body).script.statements).toMatchObject([{ isGuarded }]);
});

test.each([
  'await retrying(knex, async (db) => { await db.dropAll(); });',
  "await logged(knex.schema.dropTable('users'));",
  "await shared.db.schema.dropTable('users');",
  "await pool.query('DROP TABLE users');",
  `try { await check(); } catch { ${DROP} }`,
])('%s is not passed over in silence', (body) => {
  expect(rulesOf(knexUp(body))).toEqual(['unchecked']);
});

test('a name that the configuration may respell is not trusted', () => {
  const files = { 'knexfile.js': "module.exports = { client: 'pg', ...knexSnakeCaseMappers() };" };
  const adding = (name) => `await knex.schema.alterTable('users', (t) => t.text('${name}'));`;
  expect(rulesOf(knexUp(adding('fullName'), '', files))).toEqual(['unchecked']);
  expect(knexUp(adding('full_name'), '', files)).toEqual([]);
  expect(knexUp(`await knex.raw('ALTER TABLE users ADD "fullName" text');`, '', files)).toEqual([]);
});

test('a catch is not reported where a script of the project runs the migrations', () => {
  const files = { 'migrations/run.js': 'for (const { up } of pending) await up(database);' };
  const findings = knexUp("try { await knex.raw('DROP INDEX gone'); } catch {}", '', files);
  expect(rulesOf(findings)).not.toContain('swallowed-error');
});

test('a builder that never runs leaves the schema as it is', () => {
  const { catalog } = simulationOf("knex.schema.dropTable('users');");
  expect(catalog.find({ name: 'users' })).toBeDefined();
});

test('what a table’s callback starts comes after the table', () => {
  const { script } = simulationOf(
    "await knex.schema.createTable('a', (t) => { t.text('b'); knex.raw('ANALYZE a').then(() => {}); });",
  );
  expect(script.statements.map(({ parsed }) => parsed.changes[0].kind)).toEqual(['create-table', 'maintain']);
});

test.each([
  [`try { ${DROP} } catch {}`, 'information'],
  [`try { if (${UNDECIDED}) await knex.raw('DROP INDEX gone'); } catch {}`, 'information'],
  ["try { await knex.raw('ALTER TABLE auth.users DROP age'); } catch {}", 'information'],
  ["try { await knex.raw('DROP INDEX gone'); } catch {}", 'error'],
  ["try { await knex.raw('DROP INDEX gone'); } catch (error) { throw error; }", undefined],
])('the catch in %s draws: %s', (body, severity) => {
  expect(knexUp(body).find(({ rule }) => rule === 'swallowed-error')?.severity).toBe(severity);
});

test.each([
  ['{}', {}, true],
  ['{}', { 'db.js': 'Sequelize.useCLS(namespace);' }, false],
  ['optionsFrom(transaction.id)', {}, false],
  ['{ ...defaults }', {}, false],
])('with the options %s and %j, Sequelize is outside its transaction: %s', (options, files, isOutside) => {
  const code = `await queryInterface.sequelize.transaction(async (transaction) => {
    await queryInterface.removeColumn('users', 'age', { transaction });
    await queryInterface.removeColumn('users', 'seen', ${options});
  });`;
  const { project, file } = codeProject('sequelize', SCHEMA, code, '', files);
  expect(project.rules(file).includes('outside-transaction')).toBe(isOutside);
});

test.each([
  ['goose', 'SET LOCAL search_path = pg_catalog;', true],
  ['prisma', 'SET LOCAL search_path = pg_catalog;', false],
  ['prisma', "SET search_path = '';", true],
  ['sqlx', 'CREATE SCHEMA app; SET search_path = app;', true],
  ['sqlx', 'SET search_path = app, public;', false],
  ['diesel', "SET search_path = ''; SET search_path TO DEFAULT;", false],
  ['golang-migrate', "SET search_path = '';", false],
])('under %s, %s hides the runner’s table: %s', (runner, sql, isLost) => {
  const { project, file } = laidOut(runner, SCHEMA, `${sql}\n`);
  expect(project.rules(file).includes('lost-search-path')).toBe(isLost);
});

test.each([
  ["'UPDATE users SET name = ‘a b’'", String.raw`'UPDATE users SET name = \'a b\''`],
  ['"UPDATE users SET name = ‘a b’"', `"UPDATE users SET name = 'a b'"`],
  ['"ALTER TABLE `users` ADD x int"', String.raw`"ALTER TABLE \"users\" ADD x int"`],
  ['`SELECT 1; ALTER TABLE \\`users\\` ADD x int`', '`SELECT 1; ALTER TABLE "users" ADD x int`'],
])('a pasted character in %s is replaced as that string needs it', (written, mended) => {
  const { project, file } = codeProject('knex', SCHEMA, `await knex.raw(${written});`, '', QUIET);
  const [{ suggestions }] = project.findings(file);
  expect(applyEdits(project.read(file), suggestions[0].edits)).toContain(`knex.raw(${mended})`);
});

test.each([
  ['knex', "await knex('users').rightJoin('teams', (j) => j.onJsonPathEquals('a', 'b')).select('title');"],
  ['knex', "await knex('users').select('id').union(knex('teams').select('id'));"],
  ['knex', "await knex('users').where((q) => q.whereJsonPath('settings', '$.a', '=', 1)).del();"],
  ['knex', "await knex('teams').insert({ id: 1 }).modify((q) => q.onConflict().ignore());"],
  ['kysely', "await db.selectFrom('users').distinctOn('age').select('id').execute();"],
  ['kysely', "await db.insertInto('teams').values({ id: 1 }).modifyEnd(sql`on conflict do nothing`).execute();"],
  ['kysely', "await db.schema.alterTable('users').addColumn('x', 'integer', (c) => c.identity()).execute();"],
  ['typeorm', "await queryRunner.manager.createQueryBuilder().delete().from('users').whereInIds([1]).execute();"],
  ['typeorm', "await queryRunner.createIndex('users', new TableIndex({ columnNames: ['age'], ...globalThis.more }));"],
  ['sequelize', "await queryInterface.addIndex('users', ['age'], { ...globalThis.more });"],
  ['node-pg-migrate', "pgm.createIndex('users', 'age', globalThis.options);"],
])('%s: what is not understood leaves a placeholder or a finding: %s', (runner, code) => {
  const { project, file } = codeProject(runner, SCHEMA, code);
  const { statements, problems } = project.checked(file).analyses[0].simulation.script;
  const marks = [...statements.map(({ parsed }) => parsed.text), ...problems.map(({ kind }) => kind)];
  expect(marks.join()).toMatch(/\$\{|unchecked/);
});
