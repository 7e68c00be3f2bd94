// What valid constraints prove about every row, which lets PostgreSQL skip a scan.
import type { Node } from '@pgsql/types';
import type { PartitionBound, PartitionKey } from '../changes/change';
import { as, columnOf, conjuncts, isNullLiteral, literalOf, strings, withoutCasts } from '../sql/ast';
import { named, type Relation } from './model';

export interface Comparison {
  readonly operator: string;
  readonly values: readonly string[];
}

export const MIRRORED: Partial<Record<string, string>> = {
  '<': '>',
  '<=': '>=',
  '>': '<',
  '>=': '<=',
  '=': '=',
  '<>': '<>',
};

const factsOf = (table: Relation): Node[] =>
  table.constraints.flatMap(({ isValid, expression }) => (isValid ? conjuncts(expression?.node) : []));

/** A check passes when it is NULL, so only an explicit test proves anything. */
function impliesNotNull(fact: Node, column: string, isNegated = false): boolean {
  const test = as(fact, 'NullTest');
  if (test) return columnOf(test.arg) === column && (test.nulltesttype === 'IS_NOT_NULL') !== isNegated;
  const { boolop, args = [] } = as(fact, 'BoolExpr') ?? {};
  if (!boolop) return false;
  const implies = (operand: Node) => impliesNotNull(operand, column, isNegated !== (boolop === 'NOT_EXPR'));
  return (boolop === 'OR_EXPR') !== isNegated ? args.every(implies) : args.some(implies);
}

export const provesNotNull = (table: Relation, column: string): boolean =>
  named(table.columns, column)?.notNull === true || factsOf(table).some((fact) => impliesNotNull(fact, column));

/** What a condition says of a column, in terms of literals. `=` lists the alternatives, `<>` the exclusions. */
function comparisonsOf(condition: Node, column: string): Comparison[] {
  const { kind, name, lexpr, rexpr } = as(condition, 'A_Expr') ?? {};
  const operator = strings(name)[0] ?? '';
  const isColumn = (node: Node | undefined) => columnOf(withoutCasts(node)) === column;
  const [other, written] = isColumn(lexpr)
    ? [rexpr, operator]
    : [isColumn(rexpr) ? lexpr : undefined, MIRRORED[operator] ?? ''];
  if (!other) return [];
  const values = (as(other, 'List')?.items ?? as(withoutCasts(other), 'A_ArrayExpr')?.elements ?? [other]).map(
    literalOf,
  );
  if (!values.every((value) => value !== undefined)) return [];
  if (kind !== 'AEXPR_BETWEEN') return [{ operator: written, values }];
  return [
    { operator: '>=', values: values.slice(0, 1) },
    { operator: '<=', values: values.slice(1) },
  ];
}

function compare(left = '', right = ''): number {
  const difference = Number(left) - Number(right);
  if (!Number.isNaN(difference)) return difference;
  const [a = '', b = ''] = [left, right].map((value) => value.replace(/[ T]00:00(?::00)?(?:\+00)?$/, ''));
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Whether all rows lie within a bound on a single column. */
export function provesWithinBound(table: Relation, key: PartitionKey | undefined, { node }: PartitionBound): boolean {
  const [column, ...others] = key?.keys ?? [];
  if (column === undefined || others.length) return false;
  const facts = factsOf(table).flatMap((fact) => comparisonsOf(fact, column));
  const holds = (operators: string[], test: (value: string, operator: string) => boolean) =>
    facts.some(
      ({ operator, values }) => operators.includes(operator) && values.every((value) => test(value, operator)),
    );

  if (node.listdatums) {
    const listed = node.listdatums.map(literalOf);
    return (
      (node.listdatums.some(isNullLiteral) || provesNotNull(table, column)) &&
      holds(['='], (value) => listed.includes(value))
    );
  }
  const [lower, upper] = [node.lowerdatums?.[0], node.upperdatums?.[0]];
  if (!lower || !upper || !provesNotNull(table, column)) return false;
  return (
    (columnOf(lower) === 'minvalue' || holds(['>=', '>', '='], (value) => compare(value, literalOf(lower)) >= 0)) &&
    (columnOf(upper) === 'maxvalue' ||
      holds(
        ['<', '<=', '='],
        (value, operator) => compare(value, literalOf(upper)) < (operator === '<' ? Number.MIN_VALUE : 0),
      ))
  );
}

/** Whether no row of a default partition lies within a new bound on a single column. */
export function provesOutsideBound(table: Relation, key: PartitionKey | undefined, { node }: PartitionBound): boolean {
  const [column, ...others] = key?.keys ?? [];
  if (column === undefined || others.length) return false;
  const listed = node.listdatums?.map(literalOf);
  const [lower, upper] = [node.lowerdatums?.[0], node.upperdatums?.[0]].map(literalOf);
  const isBelow = (value: string, inclusive: boolean) =>
    lower !== undefined && compare(value, lower) < (inclusive ? 0 : Number.MIN_VALUE);
  const isAbove = (value: string) => upper !== undefined && compare(value, upper) >= 0;
  const excludes = ({ operator, values }: Comparison) => {
    if (listed)
      return operator === '<>'
        ? listed.every((value) => values.includes(value ?? ''))
        : operator === '=' && values.every((value) => !listed.includes(value));
    if (operator === '=') return values.every((value) => isBelow(value, true) || isAbove(value));
    return operator.startsWith('>')
      ? values.every(isAbove)
      : operator !== '<>' && operator.startsWith('<') && values.every((value) => isBelow(value, operator === '<='));
  };
  const negated: Partial<Record<string, string>> = { '>=': '<', '>': '<=', '<': '>=', '<=': '>', '=': '<>', '<>': '=' };
  const rulesOut = (fact: Node, isNegated = false): boolean => {
    const { boolop, args = [] } = as(fact, 'BoolExpr') ?? {};
    if (!boolop) {
      if (impliesNotNull(fact, column, !isNegated)) return !listed?.includes(undefined);
      const comparisons = comparisonsOf(fact, column);
      if (!isNegated) return comparisons.some(excludes);
      return (
        comparisons.length > 0 &&
        comparisons.every(({ operator, values }) => excludes({ operator: negated[operator] ?? '', values }))
      );
    }
    const test = (operand: Node) => rulesOut(operand, isNegated !== (boolop === 'NOT_EXPR'));
    return (boolop === 'OR_EXPR') !== isNegated ? args.every(test) : args.some(test);
  };
  return factsOf(table).some((fact) => rulesOut(fact));
}
