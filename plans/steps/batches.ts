// Runs a write in key order, a batch at a time, committing after each.
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { familyOf } from '../../engine/schema/relationships';
import { dollarQuote, quoteLiteral } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';
import { isSyncTrigger, WEIGHTS, type Step } from '../plan';

/** Under deadlock_timeout, one second by default, so that a batch gives way before the application has to. */
const BATCH_LOCK_TIMEOUT_MS = 500;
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
  /** Lines of PL/pgSQL to run before and after each batch, in its transaction. */
  readonly around?: { readonly before: readonly string[]; readonly after: readonly string[] };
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
  const setUp = [...(write.settings ?? []), ...(table.hasRowSecurity ? [sql`SET LOCAL row_security = off`] : [])];
  const indented = (depth: number, lines: readonly string[] = []) => lines.map((line) => '  '.repeat(depth) + line);

  const block = body([
    /\b(?:found|attempt|batch_first|batch_last|final_row)\b(?!\.)/i.test(statement + columns) &&
      '#variable_conflict use_column',
    sql`DECLARE`,
    '  batch_first record; batch_last record; final_row record;',
    sql`BEGIN`,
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
    sql`    SELECT ${columns} INTO batch_last FROM (`,
    sql`      SELECT ${columns} FROM ${from} WHERE ${row()} BETWEEN ${row('batch_first')} AND ${row('final_row')} ORDER BY ${columns} LIMIT ${settings.batchSize}`,
    sql`    ) AS batch ORDER BY ${descending} LIMIT 1;`,
    sql`    FOR attempt IN 1..${BATCH_ATTEMPTS} LOOP BEGIN`,
    ...indented(3, around?.before),
    sql`      SET LOCAL lock_timeout = ${quoteLiteral(batchLockTimeout(settings.lockTimeout))};`,
    '',
    `      ${statement};`,
    '',
    ...indented(3, around?.after),
    sql`      EXIT;`,
    sql`    EXCEPTION WHEN lock_not_available OR deadlock_detected THEN`,
    sql`      IF attempt = ${BATCH_ATTEMPTS} THEN RAISE; END IF;`,
    sql`      PERFORM pg_sleep(random());`,
    sql`    END; END LOOP;`,
    progress !== undefined && sql`    INSERT INTO ${progress} VALUES (${fields('batch_last')});`,
    sql`    COMMIT;`,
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

const batchLockTimeout = (configured: string) =>
  configured.endsWith('ms') && parseInt(configured) < BATCH_LOCK_TIMEOUT_MS ? configured : `${BATCH_LOCK_TIMEOUT_MS}ms`;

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
    note: around && "The table's triggers do not fire for it.",
    statement: (inBatch) =>
      sql`UPDATE ${context.qualified(table)} SET ${assignments} WHERE ${pending ?? (columns.length > 1 ? `(${unfilled})` : unfilled)} AND ${inBatch}`,
  });
}

/** The triggers that an update of these columns fires, counting one that the migration only drops to make again. */
export function updateTriggersOf(context: PlanContext, catalog: Catalog, table: Relation, columns: readonly string[]) {
  const operations = context.simulation?.operations;
  const [first, last] = [operations?.[0]?.catalog, context.simulation?.catalog];
  const own = catalog.relation(table.id) ?? table;
  return familyOf(catalog, own).flatMap((member) => {
    const returning = (first?.relation(member.id)?.attachments ?? []).filter(
      ({ name }) => !named(member.attachments, name) && named(last?.relation(member.id)?.attachments ?? [], name),
    );
    return [...member.attachments, ...returning]
      .filter(({ name, events, mode }) => events?.includes('update') && mode !== 'disabled' && !isSyncTrigger(name))
      .filter(({ watches = [] }) => !watches.length || watches.some((column) => columns.includes(column)))
      .map((trigger) => ({ table: member, trigger }));
  });
}

/**
 * A role that may switch triggers off for its own session does so. Any other disables them inside each batch's
 * transaction, where no other session can write, at the price of a lock on the table for that moment.
 */
function withoutTriggers(
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  columns: readonly string[],
): BatchedWrite['around'] {
  const { sql, settings } = context;
  const triggers = updateTriggersOf(context, catalog, table, columns);
  if (!triggers.length) return undefined;
  const turn = (verb: (mode: string) => string) =>
    triggers.map(({ table: owner, trigger: { name, mode = 'enabled' } }) => {
      const words = context.style.keywords(verb(mode));
      return sql`ALTER TABLE ${context.qualified(owner)} ${words} TRIGGER ${context.name(name)};`;
    });
  const off = [sql`SET LOCAL lock_timeout = ${quoteLiteral(settings.lockTimeout)};`, ...turn(() => 'DISABLE')];
  const on = turn((mode) => (mode === 'enabled' ? 'ENABLE' : `ENABLE ${mode.toUpperCase()}`));
  if (triggers.some(({ trigger: { mode = 'enabled' } }) => mode !== 'enabled')) return { before: off, after: on };
  return {
    before: [
      sql`BEGIN`,
      sql`  SET LOCAL session_replication_role = replica;`,
      sql`EXCEPTION WHEN insufficient_privilege THEN`,
      ...off.map((line) => `  ${line}`),
      sql`END;`,
    ],
    after: [
      sql`IF current_setting('session_replication_role') <> 'replica' THEN`,
      ...on.map((line) => `  ${line}`),
      sql`END IF;`,
    ],
  };
}
