// The one write that can be batched without asking: it fills a column that this migration added.
import type { Operation } from '../../engine/locks/operation';
import { named } from '../../engine/schema/model';
import { as, columnsIn, each } from '../../engine/sql/ast';
import { wordsIn } from './words';
import { nullColumnsOf } from './idempotence';
import { reachOf } from './reach';

export interface Fill {
  readonly columns: readonly string[];
  /** Those that the batches must require to be NULL, so that they overwrite nothing. */
  readonly unguarded: readonly string[];
}

/** Undefined if the write could overwrite what the application writes meanwhile. `all` is its migration. */
export function fillOf(operation: Operation<'query'>, all: readonly Operation[]): Fill | undefined {
  const update = as(operation.change.node, 'UpdateStmt');
  const table = reachOf(operation)?.writes[0]?.table;
  if (!update || !table) return undefined;
  const assignments = each(update.targetList, 'ResTarget');
  const columns = assignments.map(({ name = '' }) => name);
  const earlier = all.slice(0, all.indexOf(operation));
  const guarded = nullColumnsOf(update.whereClause);

  const isFillable = (column: string) => {
    const added = earlier.findLastIndex(
      ({ change, table: owner }) =>
        change.kind === 'add-column' && owner?.id === table.id && change.column.name === column,
    );
    const { change, site } = earlier[added] ?? {};
    if (change?.kind !== 'add-column' || site?.isGuarded || (change.ifNotExists && table.isAssumed)) return false;
    if (guarded.includes(column)) return true;
    const type = operation.catalog.type(named(table.columns, column)?.type?.id);
    const { default: value, isSerial, identity } = change.column;
    const startsNull = !type?.domain?.default && !isSerial && !identity && (!value || /^null\b/i.test(value.text));
    return startsNull && !earlier.slice(added).some((other) => maySet(other, table.id, column));
  };
  const readsItself = columnsIn(assignments).some((name) => columns.includes(name) && !guarded.includes(name));
  if (!columns.every(isFillable) || (readsItself && columns.length > 1)) return undefined;
  return { columns, unguarded: columns.filter((column) => !guarded.includes(column)) };
}

function maySet(operation: Operation, table: number, column: string): boolean {
  const { change } = operation;
  if (change.kind === 'alter-type') return change.column === column;
  const reach = reachOf(operation);
  if (!reach) return false;
  const isInTrigger = [...reach.routines].some(({ body }) => wordsIn(body).includes(column));
  return (
    reach.unseen !== undefined ||
    reach.writes.some(
      (write) =>
        write.table.id === table && (write.event === 'insert' || write.columns.includes(column) || isInTrigger),
    )
  );
}
