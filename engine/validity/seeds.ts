// Follows the rows that migrations insert. A database that is built from history has them all.
import type { InsertStmt, Node } from '@pgsql/types';
import type { Change } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import type { Relation, Row } from '../schema/model';
import { familyOf, referencedBy } from '../schema/relationships';
import { domainsOf } from '../schema/types';
import { as, columnOf, descendants, each, relationName, strings, withoutCasts } from '../sql/ast';
import { constantOf } from './evaluate';

const MAX_SEEDS = 200;

/** The rows of a plain VALUES, with what the table's defaults add. */
export function rowsOf(catalog: Catalog, table: Relation, { cols, selectStmt }: InsertStmt): Row[] {
  const listed = cols ? each(cols, 'ResTarget').map(({ name }) => name) : table.columns.map(({ name }) => name);
  const lists = each(as(selectStmt, 'SelectStmt')?.valuesLists?.slice(0, MAX_SEEDS), 'List');
  return lists.map(({ items = [] }) =>
    Object.fromEntries(
      table.columns.map(({ name, type, default: value, identity, generated }) => {
        const item = items[listed.indexOf(name)];
        if (item && !('SetToDefault' in item)) return [name, constantOf(item)];
        const isComputed = identity ?? generated ?? domainsOf(catalog, type).length;
        return [name, value ? constantOf(value.node) : isComputed ? undefined : null];
      }),
    ),
  );
}

/** Nothing but the statement itself decides what is stored. */
export function takesRowsAsWritten(catalog: Catalog, table: Relation): boolean {
  const kin = familyOf(catalog, table);
  for (
    let parent = catalog.relation(table.parents[0]);
    parent && !kin.includes(parent);
    parent = catalog.relation(parent.parents[0])
  )
    kin.push(parent);
  const isPlain = ({ id, isAssumed, attachments }: Relation) =>
    !isAssumed &&
    catalog.certainty.isSure('made', { kind: 'attachment', owner: id }) &&
    !attachments.some(({ kind, isBefore, events }) => kind === 'rule' || (isBefore && events?.includes('insert')));
  return table.kind === 'table' && kin.every(isPlain);
}

export const withoutColumns = (row: Row, columns: readonly (string | undefined)[]): Row =>
  Object.fromEntries(Object.entries(row).filter(([name]) => !columns.includes(name)));

function forget(catalog: Catalog, table: Relation | undefined, columns: readonly (string | undefined)[]): void {
  const rows = table && catalog.seeds.get(table.id);
  if (rows)
    catalog.seeds = catalog.seeds.set(
      table.id,
      rows.map((row) => withoutColumns(row, columns)),
    );
}

function followQuery(catalog: Catalog, node: Node, isCertain: boolean): void {
  const insert = as(node, 'InsertStmt');
  const updates = descendants(node, 'UpdateStmt');
  const tableOf = ({ relation }: { relation?: InsertStmt['relation'] }) => catalog.find(relationName(relation));
  const removals = [
    ...descendants(node, 'DeleteStmt'),
    ...descendants(node, 'MergeStmt'),
    ...descendants(node, 'InsertStmt').filter(({ onConflictClause }) => onConflictClause?.targetList),
  ];
  const written = [...updates, ...removals, ...descendants(node, 'InsertStmt')].map(tableOf);
  // Triggers, rules and views may write anywhere.
  if (
    written.some(
      (table) =>
        table?.kind !== 'table' || table.parents.length || table.attachments.some(({ kind }) => kind !== 'policy'),
    )
  ) {
    catalog.seeds = catalog.seeds.clear();
    return;
  }
  for (const update of updates)
    forget(
      catalog,
      tableOf(update),
      each(update.targetList, 'ResTarget').map(({ name }) => name),
    );
  const cascading = [...updates, ...removals].flatMap((write) => tableOf(write) ?? []);
  const reached = new Set(cascading.flatMap((table) => catalog.referrers(table)));
  for (const table of reached) for (const next of catalog.referrers(table)) reached.add(next);
  for (const table of [...removals.map(tableOf), ...reached]) if (table) catalog.seeds = catalog.seeds.remove(table.id);

  const table =
    insert && isCertain && !insert.onConflictClause && insert.override !== 'OVERRIDING_USER_VALUE'
      ? tableOf(insert)
      : undefined;
  if (insert && table && takesRowsAsWritten(catalog, table))
    catalog.seeds = catalog.seeds.update(table.id, [], (rows) =>
      rows.length < MAX_SEEDS ? [...rows, ...rowsOf(catalog, table, insert)] : rows,
    );
}

const EVERY_LABEL = '\0';

/** Whether an UPDATE or a DELETE has named the label, as one does to get rid of it, or may have changed any row. */
export function isCleared(catalog: Catalog, table: Relation, label: string): boolean {
  const cascading = table.constraints.filter(({ references }) => /delete\s+cascade/i.test(references?.actions ?? ''));
  const has = ({ id }: Relation, value: string) => catalog.clearedValues.has(`${id} ${value}`);
  return has(table, EVERY_LABEL) || [table, ...referencedBy(catalog, cascading)].some((own) => has(own, label));
}

function followLabels(catalog: Catalog, node: Node): void {
  for (const write of [...descendants(node, 'UpdateStmt'), ...descendants(node, 'DeleteStmt')]) {
    const table = catalog.find(relationName(write.relation));
    const enums = table?.columns.filter(({ type }) => catalog.type(type?.id)?.values).map(({ name }) => name) ?? [];
    if (!table || !enums.length) continue;
    const assigned =
      'targetList' in write ? each(write.targetList, 'ResTarget').map(({ name = '' }) => name) : undefined;
    if (assigned && !assigned.some((name) => enums.includes(name))) continue;
    const tests = descendants(write.whereClause, 'A_Expr').filter(({ lexpr }) =>
      enums.includes(columnOf(withoutCasts(lexpr)) ?? ''),
    );
    const isListed = tests.length > 0 && tests.every(({ name }) => strings(name)[0] === '=');
    const labels = isListed
      ? descendants(tests, 'A_Const').flatMap((A_Const) => constantOf({ A_Const }) ?? [])
      : [EVERY_LABEL];
    catalog.clearedValues = catalog.clearedValues.union(labels.map((label) => `${table.id} ${label}`));
  }
}

export function followSeeds(catalog: Catalog, change: Change, isCertain: boolean): void {
  if (change.kind === 'query') {
    followQuery(catalog, change.node, isCertain);
    followLabels(catalog, change.node);
  }
  if (change.kind === 'truncate' || change.kind === 'rename-enum-value') catalog.seeds = catalog.seeds.clear();
  if (change.kind === 'drop-column' || change.kind === 'rename-column' || change.kind === 'alter-type')
    forget(catalog, catalog.find(change.table), [change.column]);
}
