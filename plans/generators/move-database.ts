import { UserError } from '../../engine/errors';
import { labelOf, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { columnsIn } from '../../engine/sql/ast';
import { quoteName } from '../../engine/sql/identifiers';
import { parseValue } from '../value';
import { code, formatChecklist } from '../checklist';
import { findTable, type Generator, type Request } from './generator';
import { freeStem, scriptWithChecklist } from './script';

const movable = ({ catalog }: Request) =>
  catalog
    .relations()
    .filter(
      ({ kind, bound, persistence, isAssumed }) => kind === 'table' && !bound && persistence === 'p' && !isAssumed,
    );

function tablesOf(request: Request): Relation[] {
  const tables =
    request.answers.tables?.split(',').map((table) => findTable({ ...request, answers: { table: table.trim() } })) ??
    movable(request);
  if (!tables.length) throw new UserError('No migration creates a table to move.');
  return tables;
}

function checkFilter(where: string, request: Request): void {
  const columns = columnsIn(parseValue(where).node);
  if (request.history.version < 15) throw new UserError('Replicating only some rows needs PostgreSQL 15.');
  for (const table of tablesOf(request)) {
    const missing = columns.find((column) => !table.columns.some(({ name }) => name === column));
    if (missing)
      throw new UserError(`\`${labelOf(table)}\` has no column \`${missing}\`. Move only tables that have it.`);
  }
}

export const moveDatabaseGenerator: Generator = {
  id: 'move-database',
  summary: 'Write a script that moves tables to another server over logical replication',
  inputs: [
    {
      key: 'tables',
      prompt: 'The tables to move (default: all)',
      isOptional: true,
      isMultiple: true,
      choices: (request) => movable(request).map((table) => ({ value: labelOf(table) })),
    },
    {
      key: 'where',
      prompt: 'For a shard split, the condition that the moving rows meet',
      isOptional: true,
      validate: checkFilter,
    },
  ],
  generate(request) {
    const { history, catalog, answers, now } = request;
    if (history.version < 10) throw new UserError('Logical replication needs PostgreSQL 10.');
    if (answers.where) checkFilter(answers.where, request);
    const tables = tablesOf(request);
    const stem = freeStem(request, 'move database');
    const job = {
      name: `lockstep_${now.toISOString().replace(/\D/g, '').slice(0, 14)}`,
      tables: tables.map(({ schema, name }) => `${quoteName(schema)}.${quoteName(name)}`),
      where: answers.where,
    };
    const run = (command: string) => code(`npx tsx ${stem}.ts ${command}`);
    const keyless = tables.filter((table) => !primaryKeyOf(table)).map((table) => code(labelOf(table)));
    const crossing = catalog
      .relations()
      .flatMap((table) =>
        table.constraints.filter(
          ({ references }) =>
            references && !table.bound && tables.includes(table) !== tables.some(({ id }) => id === references.table),
        ),
      );
    const checklist = formatChecklist({
      title: 'Move to a new database',
      order: [
        'Set `wal_level = logical` on both servers. Create the roles on the target, run the migrations on it, and empty any table that they fill.',
        'Freeze migrations until the end: replication carries no schema changes.',
        `Set SOURCE_URL and TARGET_URL in the environment, then run ${run('check')}. It tries replication in both directions. Before PostgreSQL 16 that takes a superuser.`,
        `${run('start')} publishes, subscribes and begins the copy, without secondary indexes.`,
        `${run('indexes')} waits for the copy and builds them. ${run('status')} shows the lag.`,
        `${run('verify')} compares sampled rows.`,
        `${run('cutover')} stops writes to the source, waits for the target, copies sequences and reverses replication. Then point the application at the target.`,
        `When you are sure, ${run('finish')} ends replication.`,
      ],
      verify: [
        [
          'On the side that takes writes, the slot must be active and close behind:',
          'SELECT slot_name, active, pg_current_wal_lsn() - confirmed_flush_lsn AS bytes_behind FROM pg_replication_slots',
        ],
      ],
      rollback: [
        `Before the cutover: ${run('finish')}. The source is untouched.`,
        `If the cutover fails or is killed: ${run('status')} says which side takes writes, and what to run.`,
        `After it: ${run('rollback')} is the same switch in the other direction, and loses nothing.`,
      ],
      cautions: [
        'From the cutover until the application is pointed at the target, its writes fail with SQLSTATE 25006. Reads go on.',
        'A slot that nobody reads makes its server keep WAL until the disk is full. Never abandon a move without `finish`.',
        "The subscriber keeps the other side's connection string in `pg_subscription`. Use a role made for the move.",
        'Materialized views and large objects are not replicated.',
        keyless.length > 0 &&
          `These have no primary key, and need one, or \`REPLICA IDENTITY FULL\` and no column such as \`json\` that cannot be compared: ${keyless.join(', ')}.`,
        crossing.length > 0 &&
          `These foreign keys would cross the two databases: ${crossing.map(({ name }) => code(name)).join(', ')}.`,
        answers.where !== undefined &&
          "The condition's columns must be part of each table's replica identity. After a split both sides draw from their own sequences, so give them separate ranges.",
      ],
    });
    return scriptWithChecklist(request, 'move-database.ts', stem, job, checklist);
  },
};
