import { expect, test } from 'vitest';
import { codeProject } from '../support/code-layouts';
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
