// Tells a plain drop from a drop that something else makes up for.
import type { Operation } from '../../engine/locks/operation';
import { named, type Relation } from '../../engine/schema/model';
import { familyOf } from '../../engine/schema/relationships';
import { isSameType } from '../../engine/schema/types';
import { as, relationName } from '../../engine/sql/ast';
import type { RuleContext } from './context';

/** The name that a relation had when the migration began, which is the one running code uses. */
export const originalOf = (context: RuleContext, table: Relation): Relation => context.on(table)[0]?.table ?? table;

/** Whether a relation of that name is there once the migration is done. */
export const isNameKept = (context: RuleContext, table: Relation): boolean =>
  context.simulation.catalog.find(originalOf(context, table)) !== undefined;

/** The name under which a dropped column or table comes back empty: its own, or what looks like a rename. */
export function recreatedAs(
  operation: Operation<'drop-column' | 'drop-relation'>,
  context: RuleContext,
): string | undefined {
  const { change, table, catalog } = operation;
  if (!table || !operation.isInUse || table.kind !== 'table') return undefined;
  const isFilled = (target: Relation | undefined) =>
    context.operations.some(
      ({ change: other, effect }) =>
        other.kind === 'query' &&
        effect.locks.some((lock) => lock.table.id === target?.id && lock.mode === 'ROW EXCLUSIVE'),
    );

  if (change.kind === 'drop-column') {
    const added = context
      .on(table)
      .flatMap((other) => (other.change.kind === 'add-column' ? [other.change.column] : []));
    if (
      context
        .after(operation)
        .some((other) => other.change.kind === 'add-column' && other.change.column.name === change.column)
    )
      return change.column;
    const type = named(table.columns, change.column)?.type;
    const isOnlyDrop = context.on(table).filter((other) => other.change.kind === 'drop-column').length === 1;
    const [twin, ...others] = added.filter(
      (column) => type && column.type && !column.generated && isSameType(type, catalog.resolve(column.type)),
    );
    return isOnlyDrop && !others.length && twin && !isFilled(table) ? twin.name : undefined;
  }
  const columns = table.columns
    .map(({ name }) => name)
    .sort()
    .join();
  const position = context.operations.findIndex(
    ({ change: other }) =>
      other.kind === 'create-table' &&
      (other.table.name === table.name ||
        other.columns
          .map(({ name }) => name)
          .sort()
          .join() === columns),
  );
  const twin = context.operations[position]?.change;
  if (twin?.kind !== 'create-table') return undefined;
  // It may have another name by the end.
  const created = (context.operations[position + 1]?.catalog ?? context.simulation.catalog).find(twin.table);
  const final = context.simulation.catalog.relation(created?.id);
  const family = final ? familyOf(context.simulation.catalog, final) : [created];
  return family.some(isFilled) ? undefined : (final ?? twin.table).name;
}

/** How many of a dropped table's rows were copied into the one that has its name afterwards. */
export function copiedToHeir(drop: Operation, context: RuleContext): 'all' | 'some' | 'none' {
  const { operations, simulation } = context;
  const heir = drop.table && simulation.catalog.find(originalOf(context, drop.table));
  if (!heir) return 'none';
  const copies = operations.slice(0, operations.indexOf(drop)).flatMap(({ change, catalog, effect }, position) => {
    if (!effect.locks.some(({ table }) => table.id === drop.table?.id)) return [];
    const insert = change.kind === 'query' ? as(change.node, 'InsertStmt') : undefined;
    const isCreation = change.kind === 'create-from-query' && change.withData;
    const target = isCreation
      ? operations[position + 1]?.catalog.find(change.table)
      : insert && catalog.find(relationName(insert.relation));
    return (
      (target?.id === heir.id ? as(isCreation ? change.query : insert?.selectStmt, 'SelectStmt') : undefined) ?? []
    );
  });
  if (!copies.length) return 'none';
  // A second copy catches up with what the first left.
  const isWhole =
    copies.length > 1 || copies.some((copy) => !copy.whereClause && !copy.limitCount && !copy.distinctClause);
  return isWhole ? 'all' : 'some';
}
