// What moving a whole table and extracting columns share: keeping rows of one table in another.
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { sequencesOwnedBy } from '../../engine/schema/relationships';
import { castBetween, isSameType, typeToSql } from '../../engine/schema/types';
import { grantSql } from '../steps/column-copy';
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
  const obstacle = columns.map((name) => misfit(move, existing, name)).find(Boolean);
  if (obstacle) throw decline(move, obstacle);
  if (existing.hasRowSecurity)
    throw decline(
      move,
      `the row security of \`${labelOf(existing)}\` would hinder the copy. Enable it after the cutover`,
    );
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

/** Until the cutover the trigger supplies every value, so nothing would show these before the application fails. */
function misfit({ catalog, source }: TableMove, existing: Relation, name: string): string | undefined {
  const [own, far] = [named(source.columns, name), named(existing.columns, name)];
  if (!own || !far) return undefined;
  const place = `\`${labelOf(existing)}.${name}\``;
  const isCounted = sequencesOwnedBy(catalog, source, name).length > 0;
  if (own.default && !isCounted && !far.default && !far.identity && !far.generated)
    return `${place} lacks the default \`${own.default.text}\`, so inserts that leave it out would change at the cutover. Set it first`;
  if (far.notNull && !own.notNull)
    return `${place} is NOT NULL and the old column is not, so writes would start to fail. Make the two alike first`;
  if (own.type && far.type && ['explicit', 'none'].includes(castBetween(catalog, own.type, far.type)))
    return `PostgreSQL does not cast \`${name}\` to the type of ${place} by itself. Change the old column's type first`;
  return undefined;
}

export const fieldsOf = (context: PlanContext, row: string, columns: readonly string[]): string =>
  columns.map((column) => `${row}.${context.name(column)}`).join(', ');

export const sameKey = (context: PlanContext, key: readonly string[], left: string, right: string): string =>
  key.map((column) => `${left}.${context.name(column)} = ${right}.${context.name(column)}`).join(context.sql` AND `);

export const insertInto = (context: PlanContext, table: TableMove['target'], columns: readonly string[]): string =>
  context.sql`INSERT INTO ${context.qualified(table)} (${context.names(columns)})${context.version >= 10 ? context.sql` OVERRIDING SYSTEM VALUE` : ''}`;

/** FOR SHARE reads the newest version of each row and holds it, so no later write is overwritten and no deleted row comes back. */
export function copyRows(
  context: PlanContext,
  move: TableMove,
  key: readonly string[],
  columns: readonly string[],
): Step {
  const { source, target, existing } = move;
  const conflict = existing ? '' : ` (${context.names(key)})`;
  return inBatches(context, {
    table: source,
    label: `copy ${source.name} to ${target.name}`,
    changes: [],
    needsAllRows: true,
    statement: (inBatch) =>
      context.sql`${insertInto(context, target, columns)} SELECT ${context.names(columns)} FROM ${context.qualified(source)} WHERE ${inBatch} FOR SHARE ON CONFLICT${conflict} DO NOTHING`,
  });
}

/** Both tables side by side, as `source` and `target`, and the condition that finds the rows that differ. */
export function sideBySide(
  context: PlanContext,
  { catalog, source, target, existing }: TableMove,
  key: readonly string[],
  columns: readonly string[],
) {
  const { sql } = context;
  const converted = columns.map((name) => {
    const [own, far] = [source, existing].map((table) => named(table?.columns ?? [], name)?.type);
    return `source.${context.name(name)}${own && far && !isSameType(own, far) ? `::${typeToSql(catalog, far)}` : ''}`;
  });
  return {
    join: sql`${context.qualified(source)} AS source FULL JOIN ${context.qualified(target)} AS target ON ${sameKey(context, key, 'source', 'target')}`,
    differ: sql`ROW(${converted.join(', ')})::text IS DISTINCT FROM ROW(${fieldsOf(context, 'target', columns)})::text`,
  };
}

export const REMEDY =
  'They were written while the trigger was off, or truncated. Roll back to before the first step, and run them all again.';

export function comparison(
  context: PlanContext,
  move: TableMove,
  key: readonly string[],
  columns: readonly string[],
): string {
  const { sql } = context;
  const [inSource, inTarget] = ['source', 'target'].map((side) => fieldsOf(context, side, key.slice(0, 1)));
  const { join, differ } = sideBySide(context, move, key, columns);
  return [
    sql`SELECT count(${inSource ?? ''}) AS source_rows, count(${inTarget ?? ''}) AS target_rows,`,
    sql`  count(*) FILTER (WHERE ${differ}) AS mismatches`,
    sql`FROM ${join}`,
  ].join('\n');
}

/** What history shows on the old table, and a target that the user has made lacks. */
export function lossesTo({ source, existing }: TableMove, names: readonly string[]): string[] {
  if (!existing || !names.length) return [];
  const list = names.map((name) => `\`${name}\``).join(', ');
  return [
    `\`${labelOf(existing)}\` has nothing in place of ${list} of \`${labelOf(source)}\`. Add what you need before the cutover.`,
  ];
}

export const rowSecurityCaveats = (table: Relation): string[] =>
  table.hasRowSecurity && table.properties?.['forced row security'] !== undefined
    ? [
        `\`${labelOf(table)}\` forces row security on its owner too. The migration role needs BYPASSRLS until the clean-up, and the first step stops without it.`,
      ]
    : [];

/** The static grants of a target that the user has made, which the first step takes away. */
export const grantsOn = (context: PlanContext, table: Relation): string[] =>
  table.grants.map((grant) => grantSql(context, table, grant));

export const SYNC_CAUTIONS = [
  'TRUNCATE is not copied. The comparison then stops the step that follows.',
  'A REPEATABLE READ or SERIALIZABLE transaction that overlaps the backfill may not see a copied row. The comparison shows any row left over.',
];
