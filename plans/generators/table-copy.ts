// What moving a whole table and extracting columns share: keeping rows of one table in another.
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { inBatches } from '../steps/batches';
import type { PlanContext } from '../context';
import type { Step } from '../plan';

export interface TableMove {
  readonly catalog: Catalog;
  readonly source: Relation;
  readonly target: { readonly schema: string; readonly name: string };
  /** The target, if a migration has created it already. */
  readonly existing?: Relation;
}

export const decline = ({ source }: TableMove, reason: string): UserError =>
  new UserError(`Lockstep cannot move data out of \`${labelOf(source)}\`: ${reason}.`);

/** The source's primary key, after making sure that the target can take the columns and find rows by it. */
export function sharedKey(move: TableMove, columns: readonly string[]): readonly string[] {
  const { source, existing } = move;
  const key = primaryKeyOf(source)?.columns;
  if (source.isAssumed)
    throw decline(move, 'history does not show all of it. Name a schema dump in lockstep.config.json');
  if (!key) throw decline(move, 'it has no primary key to match rows by');
  if (!existing) return key;
  const missing = [...key, ...columns].find((column) => !named(existing.columns, column));
  const required = existing.columns.find(
    (column) =>
      column.notNull &&
      !column.default &&
      !column.identity &&
      !column.generated &&
      ![...key, ...columns].includes(column.name),
  );
  if (missing) throw decline(move, `\`${labelOf(existing)}\` has no column \`${missing}\``);
  if (required) throw decline(move, `nothing would fill \`${labelOf(existing)}.${required.name}\``);
  if (
    !existing.indexes.some(
      (index) =>
        index.isUnique && !index.isPartial && key.every((column) => index.keys.slice(0, key.length).includes(column)),
    )
  ) {
    throw decline(move, `\`${labelOf(existing)}\` needs a unique index that starts with (${key.join(', ')})`);
  }
  return key;
}

export const fieldsOf = (context: PlanContext, row: string, columns: readonly string[]): string =>
  columns.map((column) => `${row}.${context.name(column)}`).join(', ');

export const sameKey = (context: PlanContext, key: readonly string[], left: string, right: string): string =>
  key.map((column) => `${left}.${context.name(column)} = ${right}.${context.name(column)}`).join(context.sql` AND `);

export const insertInto = (context: PlanContext, table: TableMove['target'], columns: readonly string[]): string =>
  context.sql`INSERT INTO ${context.qualified(table)} (${context.names(columns)})${context.version >= 10 ? context.sql` OVERRIDING SYSTEM VALUE` : ''}`;

/** FOR SHARE reads the newest version of each row and holds it, so no later write is overwritten and no deleted row comes back. */
export const copyRows = (context: PlanContext, { source, target }: TableMove, columns: readonly string[]): Step =>
  inBatches(context, {
    table: source,
    label: `copy ${source.name} to ${target.name}`,
    changes: [],
    statement: (inBatch) =>
      context.sql`${insertInto(context, target, columns)} SELECT ${context.names(columns)} FROM ${context.qualified(source)} WHERE ${inBatch} FOR SHARE ON CONFLICT DO NOTHING`,
  });

export function comparison(
  context: PlanContext,
  { source, target }: TableMove,
  key: readonly string[],
  columns: readonly string[],
): string {
  const { sql } = context;
  const [inSource, inTarget] = ['source', 'target'].map((side) => fieldsOf(context, side, key.slice(0, 1)));
  return [
    sql`SELECT count(${inSource ?? ''}) AS source_rows, count(${inTarget ?? ''}) AS target_rows,`,
    sql`  count(*) FILTER (WHERE ROW(${fieldsOf(context, 'source', columns)})::text IS DISTINCT FROM ROW(${fieldsOf(context, 'target', columns)})::text) AS mismatches`,
    sql`FROM ${context.qualified(source)} AS source FULL JOIN ${context.qualified(target)} AS target ON ${sameKey(context, key, 'source', 'target')}`,
  ].join('\n');
}

export const SYNC_CAUTIONS = [
  'TRUNCATE is not copied.',
  'A REPEATABLE READ or SERIALIZABLE transaction that overlaps the backfill may not see a copied row. The comparison shows any row left over.',
];
