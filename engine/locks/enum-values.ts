// A value added to an enum cannot be used until its transaction commits.
import type { Node } from '@pgsql/types';
import type { Change, ColumnType } from '../changes/change';
import { readType } from '../changes/definitions';
import type { Catalog } from '../schema/catalog';
import { named, type Relation } from '../schema/model';
import { as, columnOf, descendants, each, literalOf, relationName } from '../sql/ast';
import type { NewEnumValue } from './session';

/** The literals an expression can come out as, before any cast. */
function results(node: Node | undefined): string[] {
  const branches = as(node, 'CaseExpr');
  const inner = branches
    ? [...each(branches.args, 'CaseWhen').map((branch) => branch.result), branches.defresult]
    : (as(node, 'List')?.items ?? as(node, 'A_ArrayExpr')?.elements ?? as(node, 'CoalesceExpr')?.args);
  if (inner) return inner.flatMap(results);
  const literal = as(node, 'A_Const') && literalOf(node);
  if (literal === undefined) return [];
  return /^\{.*\}$/.test(literal)
    ? literal
        .slice(1, -1)
        .split(',')
        .map((item) => item.trim().replace(/^"|"$/g, ''))
    : [literal];
}

/** Whether a statement turns the value's label into the enum: by a cast, or by meeting a column of the type. */
export function usesEnumValue(
  catalog: Catalog,
  node: Node,
  change: Change,
  tables: readonly Relation[],
  { type, value }: NewEnumValue,
): boolean {
  const isEnum = (candidate: ColumnType | undefined) =>
    candidate !== undefined && catalog.resolve(candidate).id === type;
  const gives = (expression: Node | undefined) => results(expression).includes(value);
  // Where history does not tell a column's type, the label itself is the evidence.
  const holdsEnum = (name: string | undefined) =>
    name !== undefined &&
    tables.some(({ columns, isAssumed }) =>
      named(columns, name)?.type ? isEnum(named(columns, name)?.type) : isAssumed,
    );

  const defined = change.kind === 'add-column' ? [change.column] : change.kind === 'create-table' ? change.columns : [];
  const assigned = descendants(node, 'UpdateStmt').flatMap((update) => each(update.targetList, 'ResTarget'));
  const inserted = descendants(node, 'InsertStmt').flatMap(({ relation, cols, selectStmt }) => {
    const names = (cols ? each(cols, 'ResTarget') : (catalog.find(relationName(relation))?.columns ?? [])).map(
      ({ name }) => name,
    );
    const select = as(selectStmt, 'SelectStmt');
    const rows = select?.valuesLists
      ? each(select.valuesLists, 'List').map((row) => row.items ?? [])
      : [each(select?.targetList, 'ResTarget').map(({ val }) => val)];
    return rows.flatMap((row) => row.map((val, position) => ({ name: names[position], val })));
  });
  return (
    (change.kind === 'set-default' && holdsEnum(change.column) && gives(change.expression?.node)) ||
    defined.some((column) => isEnum(column.type) && gives(column.default?.node)) ||
    [...assigned, ...inserted].some(({ name, val }) => gives(val) && holdsEnum(name)) ||
    descendants(node, 'TypeCast').some(({ arg, typeName = {} }) => gives(arg) && isEnum(readType(typeName))) ||
    descendants(node, 'A_Expr').some(
      ({ lexpr, rexpr }) =>
        (gives(rexpr) && holdsEnum(columnOf(lexpr))) || (gives(lexpr) && holdsEnum(columnOf(rexpr))),
    )
  );
}
