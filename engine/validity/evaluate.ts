// Works out simple conditions on a row whose values are known in part.
import type { Node } from '@pgsql/types';
import type { ColumnType } from '../changes/change';
import { named, type Relation, type Row } from '../schema/model';
import { as, columnOf, isNullLiteral, literalOf, strings } from '../sql/ast';

/** SQL's three values, or undefined if it cannot be told. */
type Truth = boolean | null | undefined;

/** The text of a constant, null for NULL, and undefined for anything else. */
export const constantOf = (node: Node | undefined): string | null | undefined =>
  isNullLiteral(node) ? null : literalOf(node);

const isNumeric = (type: ColumnType | undefined) =>
  /^(?:int[248])$/.test(type?.name ?? '') || (type?.name === 'numeric' && !type.modifiers.length);

/** Whether equal values have equal texts, and the other way round. */
const isLiteralText = (type: ColumnType | undefined) =>
  type !== undefined && !type.isArray && (/^(?:text|varchar)$/.test(type.name) || type.id !== undefined);

function compare(symbol: string, left: Row[string], right: Row[string], type: ColumnType | undefined): Truth {
  if (left === null || right === null) return null;
  if (left === undefined || right === undefined) return undefined;
  if (isLiteralText(type) && (symbol === '=' || symbol === '<>')) return (left === right) === (symbol === '=');
  const difference =
    isNumeric(type) && !type?.isArray && /^-?\d{1,15}$/.test(left) ? Number(left) - Number(right) : NaN;
  if (Number.isNaN(difference)) return undefined;
  const outcomes: Partial<Record<string, boolean>> = {
    '=': difference === 0,
    '<>': difference !== 0,
    '<': difference < 0,
    '<=': difference <= 0,
    '>': difference > 0,
    '>=': difference >= 0,
  };
  return outcomes[symbol];
}

/** `decisive` settles it at once: true for OR, false for AND. */
function combine(truths: readonly Truth[], decisive: boolean): Truth {
  if (truths.includes(decisive)) return decisive;
  if (truths.includes(undefined)) return undefined;
  return truths.includes(null) ? null : !decisive;
}

export function evaluate(node: Node | undefined, table: Relation, row: Row): Truth {
  const valueOf = (operand: Node | undefined) => {
    const column = columnOf(operand);
    return column === undefined ? constantOf(operand) : Object.hasOwn(row, column) ? row[column] : undefined;
  };
  const [test, logic, comparison] = [as(node, 'NullTest'), as(node, 'BoolExpr'), as(node, 'A_Expr')];
  if (test)
    return valueOf(test.arg) === undefined
      ? undefined
      : (valueOf(test.arg) === null) === (test.nulltesttype === 'IS_NULL');
  if (logic) {
    const truths = (logic.args ?? []).map((operand) => evaluate(operand, table, row));
    if (logic.boolop !== 'NOT_EXPR') return combine(truths, logic.boolop === 'OR_EXPR');
    return typeof truths[0] === 'boolean' ? !truths[0] : truths[0];
  }
  if (!comparison) return undefined;
  const { kind, name, lexpr, rexpr } = comparison;
  const [symbol = ''] = strings(name);
  const type = named(table.columns, columnOf(lexpr) ?? '')?.type;
  const against = (operator: string, right: Node | undefined) =>
    compare(operator, valueOf(lexpr), valueOf(right), type);
  const items = as(rexpr, 'List')?.items ?? [];
  if (kind === 'AEXPR_IN')
    return combine(
      items.map((item) => against(symbol, item)),
      symbol === '=',
    );
  if (kind === 'AEXPR_BETWEEN') return combine([against('>=', items[0]), against('<=', items[1])], false);
  return kind === 'AEXPR_OP' && /^(?:[<>]=?|=|<>)$/.test(symbol) ? against(symbol, rexpr) : undefined;
}
