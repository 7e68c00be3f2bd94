// Whatever a revision keeps, drops or adds, the rewritten code sends just that, in that order.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { clausesIn } from '../../engine/runners/code/clauses';
import { codeProject } from '../support/code-layouts';
import { opened, TIMEOUT } from '../support/drafts';
import { SCHEMA } from '../support/schema';

const SAMPLES = [
  [
    'knex',
    `// Columns.
  await knex.schema.alterTable('users', (t) => {
    // First.
    t.text('a').notNullable().defaultTo('x').index(); // Trailing.
    t.bigint('b') // Key.
      .references('id')
      .inTable('teams')
      .unique()
      .onDelete('CASCADE')
    t.text('name').notNullable().alter().comment('why?');
    t.foreign('team_id').references('teams.id'); t.dropColumns('age', 'seen');
  }).alterTable('teams', (t) => t.index('title'));
  return knex.raw('SELECT 1; SELECT 2');`,
  ],
  [
    'knex',
    `await knex.transaction(async (trx) => {
    await Promise.all([trx.raw('SELECT 1'), trx('users').update({ age: 1 })]);
    await trx.schema.table('users', function () { this.text('a').unique(); this.text('b'); });
  });
  for (const name of ['c', 'd']) await knex.schema.table('users', (t) => t.text(name).index());`,
  ],
  [
    'kysely',
    `await db.schema.alterTable('users').addColumn('a', 'text', (c) => c.notNull()).dropColumn('age').addColumn('b', 'text').execute();
  await sql\`
    SELECT 1;
    SELECT 2
  \`.execute(db);`,
  ],
  [
    'sequelize',
    `await queryInterface.addColumn('users', 'a', { type: DataTypes.ENUM('x'), comment: 'c' });
  const t = await queryInterface.sequelize.transaction();
  await queryInterface.changeColumn('users', 'name', { type: DataTypes.TEXT, allowNull: false }, { transaction: t });
  await t.commit();`,
  ],
  [
    'node-pg-migrate',
    `pgm.addColumns('users', {
    a: { type: 'text', comment: 'c' }, // A.
    b: 'text', c: 'text'
  });
  pgm.alterColumn('users', 'name', { type: 'text', using: 'name', notNull: true });`,
  ],
  [
    'typeorm',
    `await queryRunner.addColumns('users', [new TableColumn({ name: 'a', type: 'text', isUnique: true }), new TableColumn({ name: 'b', type: 'text' })]);
    await queryRunner.dropColumns('users', ['age', 'seen']);`,
  ],
];

const EDITS = [
  undefined,
  () => [],
  (sql) => ['SELECT 7', sql],
  (sql) => [sql, 'SELECT 8 -- Last.'],
  () => ['SELECT 9'],
  (sql) => [[sql, 'SELECT 6']],
  (sql) => [TIMEOUT, sql],
];

const isControl = ({ passage }) => passage.isControl;
const statementsOf = ({ history }) => history.analyse(history.migrations[1]).simulation.script.statements;
/** A timeout may be set earlier than asked. */
const clauses = (texts) =>
  texts
    .filter((sql) => sql !== TIMEOUT)
    .flatMap(clausesIn)
    .map((words) => words.join(' '));

test.each(SAMPLES)('%s, sample %#', (runner, up) => {
  const choices = fc.array(fc.constantFrom(undefined, undefined, ...EDITS), { minLength: 20, maxLength: 20 });
  const property = fc.property(choices, fc.boolean(), (edits, hasCrLf) => {
    const { project, file } = codeProject(runner, SCHEMA, up, '');
    if (hasCrLf) project.write({ [file]: project.read(file).replaceAll('\n', '\r\n') });
    const own = [...statementsOf(project).entries()].filter(([, statement]) => !isControl(statement));
    const blocksAt = Object.fromEntries(
      own.filter(([at]) => edits[at]).map(([at, { parsed }]) => [at, edits[at](parsed.text)]),
    );
    const text = opened(project).revise(blocksAt);
    const sent = statementsOf(project).filter((statement) => !isControl(statement));
    expect(clauses(sent.map(({ parsed }) => parsed.text)), text).toEqual(
      clauses(own.flatMap(([at, { parsed }]) => blocksAt[at]?.flat() ?? parsed.text)),
    );
  });
  fc.assert(property, { numRuns: 20, seed: 1, endOnFailure: true });
});
