// Drafts made by hand, on the real runners: their order, their transactions, and the user's calls in them.
import { describe, expect, test } from 'vitest';
import { CODE_LAYOUTS, codeProject } from '../support/code-layouts';
import { draft, opened, TIMEOUT } from '../support/drafts';
import { laidOut } from '../support/layouts';
import { temporaryDirectory, writeFiles } from '../support/on-disk';
import { TestProject } from '../support/project';
import { CODE_RUNNERS, writeCompiled } from './support/code-runners';
import { createDatabase } from './support/database';
import { REAL_SQL_RUNNERS } from './support/real-runners';
import { send } from './support/senders';

const LOG = 'CREATE TABLE users (name text); CREATE TABLE log (id serial, said text, xid bigint, timeout text);';
const TRICKY = 'a?\n\n  b `${c}` \\d';

const say = (words) => `INSERT INTO log VALUES (DEFAULT, '${words}', txid_current(), current_setting('lock_timeout'))`;

const blocksAround = (indexing) => [
  [TIMEOUT, `${say('one')} -- at the end`, { sql: say('two'), comments: ['-- Why not?'] }],
  indexing,
  `DO $$\nBEGIN\n  -- Inside.\n  ${say(TRICKY)};\n\n  COMMIT;\nEND $$`,
  [TIMEOUT, say('three'), say('four')],
];
const MIXED = draft(blocksAround('CREATE INDEX CONCURRENTLY i ON users (name)'), {
  down: blocksAround('DROP INDEX CONCURRENTLY i'),
});

/** What was said in each transaction, and under which timeout. Empties the log. */
async function transactions(database) {
  const rows = await database.rows(
    'SELECT array_agg(said ORDER BY id), min(timeout) FROM log GROUP BY xid ORDER BY min(id)',
  );
  await database.query('TRUNCATE log');
  return rows;
}

const IN_BLOCKS = [
  [['one', 'two'], '5s'],
  [[TRICKY], '0'],
  [['three', 'four'], '5s'],
];

function codeDriver(runner, project, database) {
  const root = temporaryDirectory({ 'package.json': '{}' }, { seesPackages: true });
  writeCompiled(root, project.all());
  return (count) => CODE_RUNNERS[runner](root, database, count);
}

function expectReadBack(project) {
  const { simulation } = project.history.analyse(project.history.migrations.at(-1));
  expect(simulation.problems).toEqual([]);
  expect(simulation.operations.flatMap(({ effect }) => effect.failure ?? [])).toEqual([]);
  const writes = simulation.operations.filter(({ site }) => !site.isNested && site.parsed.text.startsWith('INSERT'));
  const numbers = writes.map(({ transaction }) => transaction);
  expect(numbers.map((number) => numbers.indexOf(number))).toEqual([0, 0, 2, 2]);
}

describe('outside a transaction, each block is one transaction', () => {
  const EACH = { 'data-source.ts': "export const options = { migrationsTransactionMode: 'each' };" };

  test.each([...Object.keys(CODE_LAYOUTS).map((runner) => [runner, {}]), ['typeorm', EACH]])(
    '%s %j',
    async (runner, more) => {
      const { project } = codeProject(runner, LOG, '', '', more);
      opened(project).create(MIXED);
      expectReadBack(project);
      const database = await createDatabase(15);
      const migrate = codeDriver(runner, project, database);
      await migrate();
      expect(await transactions(database)).toEqual(IN_BLOCKS);
      await migrate(1);
      expect(await transactions(database)).toEqual(IN_BLOCKS);
    },
  );

  test.each(['goose', 'flyway', 'psql', 'drizzle', 'node-pg-migrate'])('%s, in a folder of SQL', async (runner) => {
    const { project } = laidOut(runner, `${LOG}\n`, 'SELECT 1;\n');
    opened(project).create(MIXED);
    expectReadBack(project);
    const database = await createDatabase(15);
    const root = temporaryDirectory({ 'package.json': '{}' }, { seesPackages: true });
    writeFiles(root, project.all());
    const { migrations } = project.history;
    await (REAL_SQL_RUNNERS[runner]?.up(root, database) ?? send(database, project, migrations));
    expect(await transactions(database)).toEqual(IN_BLOCKS);
    if (runner !== 'goose') return;
    await send(database, project, migrations.slice(-1), 'down');
    expect(await transactions(database)).toEqual(IN_BLOCKS);
  });

  test.each([
    [
      'knex',
      "await knex('log').insert({ said: 'own', xid: knex.raw('txid_current()'), timeout: '5s' });",
      ".insert({ said: 'own'",
    ],
    [
      'sequelize',
      "await queryInterface.bulkInsert('log', [{ said: 'own', xid: Sequelize.literal('txid_current()') }]);",
      'bulkInsert',
    ],
  ])("with the user's own %s call in it", async (runner, call, sign) => {
    const { project } = codeProject(runner, LOG, call);
    const own = opened(project);
    const [{ text }] = own.create(draft([[TIMEOUT, say('one'), own.line(0)], say('two')]));
    own.revise({ 0: [] });
    expect(text).toContain(sign);
    const database = await createDatabase(15);
    await codeDriver(runner, project, database)();
    expect(await transactions(database)).toEqual([
      [['one', 'own'], '5s'],
      [['two'], '0'],
    ]);
  });
});

test.each([
  ['knex', '1_add-x', '2_next'],
  ['kysely', '1-add-x', '2-next'],
  ['sequelize', '1-add-x', '2-next'],
  ['node-pg-migrate', '1700000000000_add-x', '1700000000001_next'],
  ['mikro-orm', 'Migration1-add-x', 'Migration2'],
  ['typeorm', '1700000000000-AddX', '1700000001000-Next'],
])('%s runs new steps between %s and %s', async (runner, ...names) => {
  const { file, raw, more } = CODE_LAYOUTS[runner];
  const files = names.map((name, at) => [`migrations/${name}.ts`, file(raw(say(name)), '', at)]);
  const project = new TestProject({ ...Object.fromEntries(files), ...more });
  opened(project, 0).create(...['z', 'a'].map((label) => draft([say(label)], { label, transaction: 'any' })));
  const database = await createDatabase(15, LOG);
  await codeDriver(runner, project, database)();
  expect((await database.rows('SELECT said FROM log ORDER BY id')).flat()).toEqual([names[0], 'z', 'a', names[1]]);
  expect(project.history.migrations.map(({ name }) => name).at(-1)).toBe(names[1]);
});
