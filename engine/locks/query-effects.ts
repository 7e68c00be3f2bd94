import type { CopyStmt, Node } from '@pgsql/types';
import type { Relation } from '../schema/model';
import { familyOf } from '../schema/relationships';
import { allScopes, resolveQuery, type Scope, type Source } from '../schema/scopes';
import { as, columnOf, columnsIn, each, relationName } from '../sql/ast';
import { followForeignKeys } from './cascades';
import type { Examination } from './examination';
import { Selectivity } from './selectivity';

/** The tables that reading a relation reads. */
export function tablesBehind(
  exam: Examination,
  relation: Relation,
  only = false,
  seen = new Set<number>(),
): Relation[] {
  if (relation.kind !== 'view') return familyOf(exam.catalog, relation, only);
  if (seen.has(relation.id)) return [];
  seen.add(relation.id);
  const used = relation.uses.flatMap((use) => exam.catalog.relation(use.table) ?? []);
  return [relation, ...used.flatMap((table) => tablesBehind(exam, table, false, seen))];
}

/** Whether the level can stop early: at a LIMIT, at the first row of an EXISTS, or at one end of an index. */
function stopsEarly(selectivity: Selectivity, scope: Scope, { relation }: Source): boolean {
  const leadsIndex = (column: string | undefined) =>
    relation?.isAssumed === true || relation?.indexes.some((index) => index.keys[0] === column) === true;
  const { select, parent } = scope;
  const aggregates = selectivity.aggregatesIn(scope);
  if (aggregates.length) {
    return (
      !select?.groupClause &&
      aggregates.every((name) => name === 'min' || name === 'max') &&
      columnsIn(select?.targetList).every(leadsIndex)
    );
  }
  const isExists = [...(parent?.sublinks ?? [])].some(
    ([link, child]) => child === scope && link.subLinkType === 'EXISTS_SUBLINK',
  );
  const [order] = each(select?.sortClause, 'SortBy');
  if (order) return selectivity.isLimited(scope) && leadsIndex(columnOf(order.node));
  return selectivity.isLimited(scope) || (isExists && !scope.conditions.length);
}

function copy(exam: Examination, { relation, is_from: isFrom, query }: CopyStmt): void {
  if (query) runQuery(exam, query);
  if (!relation) return;
  const table = exam.catalog.findOrAssume(relationName(relation));
  exam.lock(table, isFrom ? 'ROW EXCLUSIVE' : 'ACCESS SHARE');
  if (!isFrom) exam.scan(table);
  else if (exam.session.rowsIn(table) === 'none') exam.session.setRows(table, 'few');
}

function write(exam: Examination, scope: Scope, table: Relation, isBulk: boolean): void {
  const { session } = exam;
  if (isBulk && session.isInUse(table)) exam.effect.bulkWrite ??= table;
  // A trigger may write anywhere, and a partition's rows are its parent's.
  session.forgetUniformColumns(table.attachments.length || table.parents.length ? undefined : table, scope.assigned);
  for (const member of familyOf(exam.catalog, table)) {
    if (scope.command === 'delete' && scope.sources.length === 1 && !scope.conditions.length)
      session.setRows(member, 'none');
    const addsRows = scope.command === 'insert' || scope.command === 'merge';
    if (addsRows && session.rowsIn(member) !== 'many') session.setRows(member, isBulk ? 'many' : 'few');
  }
}

/** Records what a query reads and writes. Returns whether it gives only a few rows. */
export function runQuery(exam: Examination, query: Node, repeats = false): boolean {
  const copying = as(query, 'CopyStmt');
  if (copying) {
    copy(exam, copying);
    return true;
  }
  const root = resolveQuery(exam.catalog, query);
  const selectivity = new Selectivity(exam.session);
  const writes: (() => void)[] = [];
  const isIdle = (scope: Scope | undefined): boolean => {
    const table = scope?.target?.relation;
    const updatesNothing =
      table && (scope.command === 'update' || scope.command === 'delete') && exam.session.rowsIn(table) === 'none';
    return scope !== undefined && (updatesNothing === true || isIdle(scope.parent));
  };

  for (const scope of allScopes(root)) {
    const few = selectivity.fewIn(scope);
    const locksRows = Boolean(scope.select?.lockingClause);
    for (const source of scope.sources) {
      const { relation } = source;
      if (!relation) continue;
      const isTarget = source === scope.target;
      const isInsert = isTarget && scope.command === 'insert';
      const tables = isInsert ? [relation] : tablesBehind(exam, relation, source.only);
      exam.lock(tables, isTarget ? 'ROW EXCLUSIVE' : locksRows ? 'ROW SHARE' : 'ACCESS SHARE');
      const isCheap = few.has(source) || selectivity.isIndexed(scope, source) || stopsEarly(selectivity, scope, source);
      if (!isInsert && !isCheap && !isIdle(scope)) exam.scan(tables);

      if (locksRows && !selectivity.yieldsFew(scope) && exam.session.isInUse(relation))
        exam.effect.bulkWrite ??= relation;
      if (!isTarget) continue;
      const feed = scope.children.find(
        (child) => !child.target && ![...scope.ctes.values(), ...scope.sublinks.values()].includes(child),
      );
      const isFew = isInsert ? !feed || selectivity.yieldsFew(feed) : few.has(source);
      const isRepeated = repeats && !isInsert && exam.session.rowsIn(relation) === 'many';
      writes.push(() => {
        write(exam, scope, relation, !isFew || isRepeated);
      });
    }
  }
  if (allScopes(root).some(({ command }) => command !== 'select' && command !== 'insert'))
    followForeignKeys(exam, query);
  const yieldsFew = selectivity.yieldsFew(root);
  for (const record of writes) record();
  return yieldsFew;
}
