// Tells a plain drop from a drop that something else makes up for.
import type { Operation } from '../../engine/locks/operation';
import { named, type Relation } from '../../engine/schema/model';
import { isSameType } from '../../engine/schema/types';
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
  const twin = context.operations
    .flatMap((other) => (other.change.kind === 'create-table' ? [other.change] : []))
    .find(
      (created) =>
        created.table.name === table.name ||
        created.columns
          .map(({ name }) => name)
          .sort()
          .join() === columns,
    );
  return twin && !isFilled(context.simulation.catalog.find(twin.table)) ? twin.table.name : undefined;
}
