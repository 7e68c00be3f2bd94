// Runs a write in key order, a batch at a time, committing after each.
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { dollarQuote, quoteLiteral } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';
import { WEIGHTS, type Step } from '../plan';
import { indented } from './live';
import { withoutTriggers, type Around } from './without-triggers';

/**
 * PostgreSQL looks for a deadlock once, a second into a wait, and cancels the query that looks. So a batch that holds
 * rows hardly waits, and is halved instead. A single row may wait longer, which gets past one that is always in use.
 */
const BATCH_PATIENCE_MS = 10;
const ROW_PATIENCE_MS = 300;
const BATCH_ATTEMPTS = 100;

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
  /** SET LOCAL statements. Each commit undoes them. */
  readonly settings?: readonly string[];
  readonly around?: Around;
  /** Row security must not hide rows from it, even where history shows none. */
  readonly needsAllRows?: boolean;
  readonly note?: string;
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
    `Batches need a primary key, or a unique index on NOT NULL columns that the write leaves alone, and \`${labelOf(table)}\` has none. Add one first, or pick a quiet time.`,
  );
}

export function inBatches(context: PlanContext, write: BatchedWrite): Step {
  const { sql, settings } = context;
  const { table, alias, progressTable, around } = write;
  if (context.version < 11)
    throw new UserError(
      'Before PostgreSQL 11 a migration cannot commit between batches. Use "Generate Backfill" for a script that can.',
    );
  const key = batchKey(table, write.changes);
  const [from, columns] = [context.qualified(table), context.names(key)];
  const fields = (prefix?: string) =>
    key.map((column) => (prefix ? `${prefix}.` : '') + context.name(column)).join(', ');
  const row = (prefix?: string) => (key.length > 1 ? `(${fields(prefix)})` : fields(prefix));
  const descending = key.map((column) => sql`${context.name(column)} DESC`).join(', ');
  const progress = progressTable && context.qualified({ schema: table.schema, name: progressTable });
  const findFirst = (after?: string) =>
    sql`SELECT ${columns} INTO batch_first FROM ${from} WHERE ${after ? sql`${row()} > ${row(after)} AND ` : ''}${row()} <= ${row('final_row')} ORDER BY ${columns} LIMIT 1;`;
  const statement = write.statement(sql`${row(alias)} BETWEEN ${row('batch_first')} AND ${row('batch_last')}`);
  // With row security off, a policy that would hide rows raises an error instead.
  const setUp = [
    ...(write.settings ?? []),
    ...(write.needsAllRows === true || table.hasRowSecurity ? [sql`SET LOCAL row_security = off`] : []),
  ];

  const block = body([
    /\b(?:found|attempt|batch_first|batch_last|final_row)\b(?!\.)/i.test(statement + columns) &&
      '#variable_conflict use_column',
    sql`DECLARE`,
    `  batch_first record; batch_last record; final_row record; lockstep_batch_size int := ${settings.batchSize};`,
    ...indented(1, around?.declarations),
    sql`BEGIN`,
    ...indented(1, around?.first),
    ...setUp.map((line) => `  ${line};`),
    sql`  SELECT ${columns} INTO final_row FROM ${from} ORDER BY ${descending} LIMIT 1;`,
    ...(progress
      ? [
          sql`  CREATE TABLE IF NOT EXISTS ${progress} AS SELECT ${columns} FROM ${from} WITH NO DATA;`,
          sql`  SELECT ${columns} INTO batch_last FROM ${progress} ORDER BY ${descending} LIMIT 1;`,
          sql`  IF FOUND THEN`,
          `    ${findFirst('batch_last')}`,
          sql`  ELSE`,
          `    ${findFirst()}`,
          sql`  END IF;`,
        ]
      : [`  ${findFirst()}`]),
    sql`  WHILE FOUND LOOP`,
    sql`    FOR attempt IN 1..${BATCH_ATTEMPTS} LOOP BEGIN`,
    sql`      SELECT ${columns} INTO batch_last FROM (`,
    sql`        SELECT ${columns} FROM ${from} WHERE ${row()} BETWEEN ${row('batch_first')} AND ${row('final_row')} ORDER BY ${columns} LIMIT lockstep_batch_size`,
    sql`      ) AS batch ORDER BY ${descending} LIMIT 1;`,
    ...indented(3, around?.before),
    sql`      SET LOCAL lock_timeout = ${quoteLiteral(`${BATCH_PATIENCE_MS}ms`)};`,
    sql`      IF lockstep_batch_size = 1 THEN SET LOCAL lock_timeout = ${quoteLiteral(`${ROW_PATIENCE_MS}ms`)}; END IF;`,
    '',
    `      ${statement};`,
    '',
    ...indented(3, around?.after),
    sql`      EXIT;`,
    sql`    EXCEPTION WHEN lock_not_available OR deadlock_detected THEN`,
    sql`      IF attempt = ${BATCH_ATTEMPTS} THEN RAISE; END IF;`,
    sql`      PERFORM pg_sleep(random() / lockstep_batch_size);`,
    '      lockstep_batch_size := (lockstep_batch_size + 1) / 2;',
    sql`    END; END LOOP;`,
    progress !== undefined && sql`    INSERT INTO ${progress} VALUES (${fields('batch_last')});`,
    sql`    COMMIT;`,
    `    lockstep_batch_size := least(lockstep_batch_size * 2, ${settings.batchSize});`,
    ...setUp.map((line) => `    ${line};`),
    settings.batchPauseMs > 0 && sql`    PERFORM pg_sleep(${settings.batchPauseMs / 1000});`,
    `    ${findFirst('batch_last')}`,
    sql`  END LOOP;`,
    sql`END`,
  ]);
  const notes = [
    `Commits every ${settings.batchSize} rows. A statement_timeout would cover all batches together.`,
    table.isAssumed &&
      !primaryKeyOf(table) &&
      `Assumes that ${quoteLiteral(key.join())} is the key of ${labelOf(table)}.`,
    write.note,
  ];
  return {
    kind: 'standalone',
    label: write.label,
    weight: WEIGHTS.writesRows,
    comment: notes.filter(Boolean).join(' '),
    sql: sql`DO ${dollarQuote(block)}`,
    undo: progress && sql`DROP TABLE IF EXISTS ${progress}`,
  };
}

export interface Backfill {
  readonly catalog: Catalog;
  readonly table: Relation;
  /** From each column to its value. */
  readonly values: ReadonlyMap<string, string>;
  /** Picks the rows still to do. By default, those in which a column is NULL. */
  readonly pending?: string;
  readonly settings?: readonly string[];
}

/** Fills columns without firing the table's triggers, as the ALTER TABLE that it stands in for fires none. */
export function backfill(context: PlanContext, { catalog, table, values, pending, settings }: Backfill): Step {
  const { sql } = context;
  const columns = [...values.keys()];
  const assignments = [...values].map(([column, value]) => `${context.name(column)} = ${value}`).join(', ');
  const unfilled = columns.map((column) => sql`${context.name(column)} IS NULL`).join(sql` OR `);
  const around = withoutTriggers(context, catalog, table, columns);
  return inBatches(context, {
    table,
    label: `backfill ${table.name} ${columns.join(' ')}`,
    changes: columns,
    settings,
    around,
    needsAllRows: true,
    note: "The table's triggers do not fire for it.",
    statement: (inBatch) =>
      sql`UPDATE ${context.qualified(table)} SET ${assignments} WHERE ${pending ?? (columns.length > 1 ? `(${unfilled})` : unfilled)} AND ${inBatch}`,
  });
}
