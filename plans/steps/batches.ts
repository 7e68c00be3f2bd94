// Runs a write in key order, a batch at a time, committing after each.
import { UserError } from '../../engine/errors';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { dollarQuote, quoteLiteral } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';
import type { Step } from '../plan';

export interface BatchedWrite {
  readonly table: Relation;
  readonly label: string;
  /** What the statement calls the table. */
  readonly alias?: string;
  /** Columns that the write changes, and that therefore cannot order it. */
  readonly changes: readonly string[];
  /** The statement, given the condition that picks one batch. */
  statement(inBatch: string): string;
  /** The name of a table to keep progress in, for a write that must not reach a row twice. */
  readonly progressTable?: string;
}

/** The columns of a key that orders every row. */
export function batchKey(table: Relation, changes: readonly string[] = []): readonly string[] {
  const unique = table.indexes.filter((index) => index.isUnique && !index.isPartial && index.method === 'btree');
  const isUsable = (key: readonly (string | undefined)[]): key is string[] =>
    key.length > 0 &&
    key.every((column) => column !== undefined && !changes.includes(column) && named(table.columns, column)?.notNull);
  const key = [primaryKeyOf(table)?.columns ?? [], ...unique.map((index) => index.keys)].find(isUsable);
  if (key) return key;
  if (table.isAssumed && !changes.includes('id')) return ['id'];
  throw new UserError(
    `Batches need a primary key, or a unique index on NOT NULL columns that the write leaves alone, and \`${labelOf(table)}\` has none.`,
  );
}

export function inBatches(context: PlanContext, write: BatchedWrite): Step {
  const { sql, settings } = context;
  const { table, alias, progressTable } = write;
  if (context.version < 11)
    throw new UserError(
      'Before PostgreSQL 11 a migration cannot commit between batches. Use "Generate Backfill" for a script that can.',
    );
  const key = batchKey(table, write.changes);
  const [from, columns] = [context.qualified(table), context.names(key)];
  const row = (prefix?: string) => {
    const list = key.map((column) => (prefix ? `${prefix}.` : '') + context.name(column)).join(', ');
    return key.length > 1 ? `(${list})` : list;
  };
  const descending = key.map((column) => sql`${context.name(column)} DESC`).join(', ');
  const progress = progressTable && context.qualified({ schema: table.schema, name: progressTable });
  const findFirst = (after?: string) =>
    sql`SELECT ${columns} INTO batch_first FROM ${from} WHERE ${after ? sql`${row()} > ${row(after)} AND ` : ''}${row()} <= ${row('final_row')} ORDER BY ${columns} LIMIT 1;`;
  // With this, a policy that would hide rows raises an error instead.
  const seeAllRows = sql`SET LOCAL row_security = off;`;
  const statement = write.statement(
    sql`${row(alias)} >= ${row('batch_first')} AND ${row(alias)} <= ${row('batch_last')}`,
  );

  const block = body([
    /\b(?:found|batch_first|batch_last|final_row)\b(?!\.)/i.test(statement + columns) &&
      '#variable_conflict use_column',
    sql`DECLARE`,
    '  batch_first record;',
    '  batch_last record;',
    '  final_row record;',
    sql`BEGIN`,
    table.hasRowSecurity && `  ${seeAllRows}`,
    sql`  SELECT ${columns} INTO final_row FROM ${from} ORDER BY ${descending} LIMIT 1;`,
    ...(progress
      ? [
          sql`  CREATE TABLE IF NOT EXISTS ${progress} AS SELECT ${columns} FROM ${from} WITH NO DATA;`,
          sql`  SELECT ${columns} INTO batch_last FROM ${progress};`,
          sql`  IF FOUND THEN`,
          `    ${findFirst('batch_last')}`,
          sql`  ELSE`,
          `    ${findFirst()}`,
          sql`  END IF;`,
        ]
      : [`  ${findFirst()}`]),
    sql`  WHILE FOUND LOOP`,
    sql`    SELECT ${columns} INTO batch_last FROM (`,
    sql`      SELECT ${columns} FROM ${from} WHERE ${row()} >= ${row('batch_first')} AND ${row()} <= ${row('final_row')} ORDER BY ${columns} LIMIT ${settings.batchSize}`,
    sql`    ) AS batch ORDER BY ${descending} LIMIT 1;`,
    `    ${statement};`,
    ...(progress
      ? [
          sql`    DELETE FROM ${progress};`,
          sql`    INSERT INTO ${progress} VALUES (${row('batch_last').replace(/^\((.*)\)$/s, '$1')});`,
        ]
      : []),
    sql`    COMMIT;`,
    table.hasRowSecurity && `    ${seeAllRows}`,
    settings.batchPauseMs > 0 && sql`    PERFORM pg_sleep(${settings.batchPauseMs / 1000});`,
    `    ${findFirst('batch_last')}`,
    sql`  END LOOP;`,
    progress !== undefined && sql`  DROP TABLE ${progress};`,
    sql`END`,
  ]);
  const notes = [
    `Commits every ${settings.batchSize} rows. A statement_timeout would cover all batches together.`,
    table.isAssumed &&
      !primaryKeyOf(table) &&
      `Assumes that ${quoteLiteral(key.join())} is the key of ${labelOf(table)}.`,
    table.attachments.some((trigger) => trigger.firesOnUpdate) && "The table's update triggers fire for these rows.",
  ];
  return {
    kind: 'standalone',
    label: write.label,
    comment: notes.filter(Boolean).join(' '),
    sql: sql`DO ${dollarQuote(block)}`,
  };
}

/** Sets a column in the rows that `pending` picks, which must no longer pick them afterwards. */
export function backfill(context: PlanContext, table: Relation, column: string, value: string, pending?: string): Step {
  const { sql } = context;
  const name = context.name(column);
  return inBatches(context, {
    table,
    label: `backfill ${table.name} ${column}`,
    changes: [column],
    statement: (inBatch) =>
      sql`UPDATE ${context.qualified(table)} SET ${name} = ${value} WHERE ${inBatch} AND ${pending ?? sql`${name} IS NULL`}`,
  });
}
