// Tables that cannot grow, such as the one-row table of settings.
import type { Node } from '@pgsql/types';
import type { Catalog } from '../schema/catalog';
import { named, type Index, type Relation } from '../schema/model';
import { childrenOf } from '../schema/relationships';
import { as, columnOf, conjuncts, literalOf, strings } from '../sql/ast';

const MAX_VALUES = 100;

/** Whether a unique key can take only a few values. */
export function isBoundedByKey(catalog: Catalog, table: Relation): boolean {
  const isBound = ({ isUnique, isPartial, keys, computed }: Index) =>
    isUnique &&
    !isPartial &&
    computed.every(isLiteral) &&
    keys.every((key) => key === undefined || hasFewValues(catalog, table, key));
  // A key does not reach the tables that inherit from this one.
  return table.indexes.some(isBound) && (table.partitionKey !== undefined || !childrenOf(catalog, table).length);
}

const isLiteral = (node: Node | undefined) => literalOf(node) !== undefined;

function hasFewValues(catalog: Catalog, { columns, constraints }: Relation, name: string): boolean {
  const { type, notNull, generated } = named(columns, name) ?? {};
  if (generated && isLiteral(generated.expression.node)) return true;
  if (!notNull || type?.isArray) return false;
  if (type?.name === 'bool' || catalog.type(type?.id)?.values) return true;
  return constraints.some(
    ({ kind, isValid, expression }) =>
      kind === 'check' &&
      isValid &&
      conjuncts(expression?.node).some((condition) => lists(condition, name, type?.name)),
  );
}

/** `id = 1`, `id IN (1, 2)`, or a short range of integers. */
function lists(condition: Node, column: string, type = ''): boolean {
  const { kind, name, lexpr, rexpr } = as(condition, 'A_Expr') ?? {};
  const [subject, other] = isLiteral(lexpr) ? [rexpr, lexpr] : [lexpr, rexpr];
  const values = as(other, 'List')?.items ?? [other];
  if (columnOf(subject) !== column || !values.every(isLiteral)) return false;
  if (kind !== 'AEXPR_BETWEEN') return (kind === 'AEXPR_OP' || kind === 'AEXPR_IN') && strings(name)[0] === '=';
  return /^int[248]$/.test(type) && Number(literalOf(values[1])) - Number(literalOf(values[0])) < MAX_VALUES;
}
