// Partition keys and bounds, and what a table needs to become a partition.
import type { Node } from '@pgsql/types';
import type { ColumnSpec, ColumnType, PartitionBound } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { labelOf, named, type Relation } from '../schema/model';
import { existingRelation } from '../schema/relations';
import { childrenOf } from '../schema/relationships';
import { isSameType, typeToSql } from '../schema/types';
import { as, columnOf, isNullLiteral, literalOf } from '../sql/ast';
import { typerFor } from './binding';
import { code, type Inquiry } from './inquiry';
import { columnLabel, requireColumn, seenColumn, seenRelation } from './lookups';
import type { Checks, Step } from './rejection';

const STRATEGIES: Partial<Record<string, string>> = { r: 'range', l: 'list', h: 'hash' };
const FORMS = { range: 'FROM (…) TO (…)', list: 'IN (…)', hash: 'WITH (MODULUS …, REMAINDER …)' };

/** A value as a number that sorts as it does. NaN if it has none. */
function rankOf(text: string | undefined, type: ColumnType | undefined): number {
  if (text === undefined || !type) return NaN;
  if (/^(?:int[248]|numeric)$/.test(type.name))
    return Number.isSafeInteger(Math.trunc(Number(text))) ? Number(text) : NaN;
  const [, day, time = '00:00'] =
    /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?))?(?:Z|\+00(?::00)?)?$/.exec(text) ?? [];
  if (!day || !/^(?:date|timestamp(?:tz)?)$/.test(type.name)) return NaN;
  // A time without a zone is taken to be in UTC, as on nearly all servers.
  return Date.parse(`${day}T${type.name === 'date' ? '00:00' : time}Z`);
}

function rankOfBound(node: Node | undefined, type: ColumnType | undefined): number {
  const keyword = columnOf(node);
  if (keyword === undefined) return rankOf(literalOf(node), type);
  return keyword === 'minvalue' ? -Infinity : Infinity;
}

const rangeOf = ({ node }: PartitionBound, type: ColumnType | undefined) =>
  [node.lowerdatums, node.upperdatums].map((values) => (values?.length === 1 ? rankOfBound(values[0], type) : NaN)) as [
    number,
    number,
  ];

const listOf = ({ node }: PartitionBound) =>
  (node.listdatums ?? []).map((value) => (isNullLiteral(value) ? null : literalOf(value)));

function overlaps(one: PartitionBound, other: PartitionBound, type: ColumnType | undefined): boolean {
  const [own, theirs] = [one.node, other.node];
  if (own.is_default ?? theirs.is_default) return own.is_default === theirs.is_default;
  if (own.modulus && theirs.modulus) {
    const smaller = Math.min(own.modulus, theirs.modulus);
    return (own.remainder ?? 0) % smaller === (theirs.remainder ?? 0) % smaller;
  }
  const [[from, to], [otherFrom, otherTo]] = [rangeOf(one, type), rangeOf(other, type)];
  return (
    (from < otherTo && otherFrom < to) ||
    listOf(one).some((value) => value !== undefined && listOf(other).includes(value))
  );
}

const keyTypeOf = (parent: Relation) => seenColumn(parent, parent.partitionKey?.keys[0] ?? '')?.type;

/** Whether some partition may take a row with this key. */
export function mayHavePartitionFor(catalog: Catalog, parent: Relation, value: string): boolean {
  const type = keyTypeOf(parent);
  const rank = rankOf(value, type);
  return childrenOf(catalog, parent).some(({ bound }) => {
    if (!bound || bound.node.is_default === true || bound.node.modulus !== undefined) return true;
    if (bound.node.listdatums)
      return (
        !/^(?:text|varchar|int[248])$/.test(type?.name ?? '') ||
        listOf(bound).some((own) => own === undefined || own === value)
      );
    const [from, to] = rangeOf(bound, type);
    return !(rank < from || rank >= to);
  });
}

function faultOfForm(parent: Relation, { node }: PartitionBound): string | undefined {
  const { partitionKey: key } = parent;
  const label = code(labelOf(parent));
  if (!key) return `${label} is not partitioned.`;
  if (!key.strategy) return undefined;
  if (node.is_default)
    return key.strategy === 'hash' ? 'A table that is partitioned by hash has no default partition.' : undefined;
  if (STRATEGIES[node.strategy ?? ''] !== key.strategy)
    return `${label} is partitioned by ${key.strategy}, so the bound must be ${FORMS[key.strategy]}.`;
  if (node.modulus !== undefined && (node.remainder ?? 0) >= node.modulus)
    return 'The remainder must be less than the modulus.';
  if ([node.lowerdatums, node.upperdatums].some((values) => values && values.length !== key.keys.length))
    return `Each end needs one value for each of the ${key.keys.length} columns of the partition key.`;
  return undefined;
}

function faultOfPlace(inquiry: Inquiry, catalog: Catalog, parent: Relation, bound: PartitionBound): string | undefined {
  const type = keyTypeOf(parent);
  const [from, to] = rangeOf(bound, type);
  if (from >= to) return 'This range is empty: its lower bound is not below its upper one.';
  const rival = childrenOf(catalog, parent).find((child) => child.bound && overlaps(bound, child.bound, type));
  if (!rival || !inquiry.trusts(catalog, 'relation', rival.name, rival)) return undefined;
  if (bound.node.is_default)
    return `${code(labelOf(parent))} already has a default partition, ${code(labelOf(rival))}.`;
  const reminder = bound.node.upperdatums ? ' A range takes its lower bound and not its upper one.' : '';
  return `This overlaps the partition ${code(labelOf(rival))}.${reminder}`;
}

function checkBound(inquiry: Inquiry, catalog: Catalog, parent: Relation, bound: PartitionBound): void {
  const { listdatums = [], lowerdatums = [], upperdatums = [], location } = bound.node;
  if (parent.isAssumed || !inquiry.trusts(catalog, 'relation', parent.name, parent)) return;
  const values = parent.partitionKey?.keys.length === 1 ? [...listdatums, ...lowerdatums, ...upperdatums] : [];
  for (const value of values.filter((own) => !as(own, 'ColumnRef'))) {
    const typer = typerFor(inquiry, catalog, value, { noun: 'a bound' });
    typer?.coercion.assign(typer.of(value), keyTypeOf(parent), 'The partition key');
  }
  const reason = faultOfForm(parent, bound) ?? faultOfPlace(inquiry, catalog, parent, bound);
  if (reason && !inquiry.hasFailed) inquiry.reject('partition', reason, location, { covers: inquiry.whole });
}

/** `numeric(10)` is `numeric(10,0)`. */
function isOtherType(one: ColumnType, other: ColumnType): boolean {
  const spelled = (type: ColumnType) =>
    type.name === 'numeric' && type.modifiers.length === 1 ? { ...type, modifiers: [...type.modifiers, '0'] } : type;
  return !isSameType(spelled(one), spelled(other));
}

/** A column that a child and its parent both define is one column. */
function checkMerge(
  inquiry: Inquiry,
  catalog: Catalog,
  { name, type, typeSpan }: ColumnSpec,
  kin: readonly (Relation | undefined)[],
): void {
  for (const table of kin) {
    const other = seenColumn(table, name)?.type;
    if (
      table &&
      type &&
      other &&
      inquiry.trusts(catalog, 'column', name, table) &&
      isOtherType(catalog.resolve(type), other)
    )
      inquiry.reject(
        'partition',
        `${columnLabel(table, name)} is ${code(typeToSql(catalog, other))}, and this must be the same.`,
        typeSpan,
      );
  }
}

function checkOnly(inquiry: Inquiry, { change, before }: Step<'add-constraint' | 'drop-column' | 'add-column'>): void {
  const table = seenRelation(before, change.table);
  const hasChildren =
    table &&
    change.only &&
    childrenOf(before, table).some((child) => inquiry.trusts(before, 'relation', child.name, child));
  if (hasChildren) inquiry.reject('partition', 'This must reach the child tables too. Leave out ONLY.');
}

/** What keeps a table from being a child of another. */
function misfit(catalog: Catalog, parent: Relation, child: Relation, isPartition: boolean): string | undefined {
  for (const { name, type, notNull } of parent.columns) {
    const own = named(child.columns, name);
    if (!own) return `${code(labelOf(child))} lacks the column ${code(name)} of ${code(labelOf(parent))}`;
    if (type && own.type && isOtherType(type, own.type))
      return `${columnLabel(child, name)} is ${code(typeToSql(catalog, own.type))}, and must be ${code(typeToSql(catalog, type))} as in the parent`;
    if (notNull && !own.notNull) return `${columnLabel(child, name)} must be NOT NULL as in the parent`;
  }
  const extra = isPartition ? child.columns.find(({ name }) => !named(parent.columns, name)) : undefined;
  if (extra)
    return `${code(labelOf(parent))} lacks the column ${code(extra.name)}, and a partition can have none of its own`;
  const check = parent.constraints.find(
    ({ kind, name, definition }) =>
      kind === 'check' && !named(child.constraints, name) && !/no\s+inherit$/i.test(definition),
  );
  return check && `${code(labelOf(child))} lacks the parent's check ${code(check.name)}. Add it under that name`;
}

function checkFit(
  inquiry: Inquiry,
  catalog: Catalog,
  parent: Relation | undefined,
  child: Relation | undefined,
  isPartition: boolean,
): void {
  if (!parent || !child || ![parent, child].every((table) => inquiry.knowsAll(catalog, table, 'column', 'constraint')))
    return;
  const reason = misfit(catalog, parent, child, isPartition);
  if (reason) inquiry.reject('partition', `${reason}.`, child.name);
}

export const PARTITION_CHECKS: Checks = {
  'create-table'(inquiry, { change, before, after }) {
    const parent = change.parents[0] && seenRelation(before, change.parents[0]);
    if (parent && change.bound) checkBound(inquiry, before, parent, change.bound);
    for (const column of change.columns)
      checkMerge(
        inquiry,
        before,
        column,
        change.parents.map((name) => before.find(name)),
      );
    const table = existingRelation(after, change);
    if (!table || !change.partitionKey) return;
    const { keys, columns, strategy } = change.partitionKey;
    const at = inquiry.tokens.span(inquiry.tokens.find(['by'])).start;
    for (const name of columns) requireColumn(inquiry, after, table, name, at);
    if (strategy === 'list' && keys.length > 1)
      inquiry.reject('partition', 'Partitioning by list takes one column.', at);
    for (const { index, span } of change.constraints) {
      const lacking = index?.isUnique ? keys.find((key) => key !== undefined && !index.keys.includes(key)) : undefined;
      if (lacking !== undefined && seenColumn(table, lacking))
        inquiry.reject(
          'partition',
          `A unique key of a partitioned table must include the partition key. Add ${code(lacking)} to it.`,
          span,
        );
    }
  },
  'add-column'(inquiry, step) {
    const { change, before } = step;
    const table = seenRelation(before, change.table);
    if (table?.bound)
      inquiry.reject('partition', `${code(labelOf(table))} is a partition. Add the column to its parent.`);
    if (table && !table.partitionKey) checkMerge(inquiry, before, change.column, childrenOf(before, table));
    checkOnly(inquiry, step);
  },
  'add-constraint'(inquiry, step) {
    const { kind, definition } = step.change.constraint;
    if (kind === 'check' && !/no\s+inherit/i.test(definition)) checkOnly(inquiry, step);
  },
  'drop-column'(inquiry, step) {
    if (step.before.find(step.change.table)?.partitionKey) checkOnly(inquiry, step);
  },
  'attach-partition'(inquiry, { change, before }) {
    const [parent, child] = [seenRelation(before, change.table), seenRelation(before, change.partition)];
    if (child?.bound && inquiry.trusts(before, 'relation', child.name, child))
      inquiry.reject('partition', `${code(labelOf(child))} is a partition already.`, child.name);
    else if (parent) checkBound(inquiry, before, parent, change.bound);
    checkFit(inquiry, before, parent, child, true);
  },
  'detach-partition'(inquiry, { change, before }) {
    const [parent, child] = [seenRelation(before, change.table), seenRelation(before, change.partition)];
    if (
      parent &&
      child &&
      !child.isAssumed &&
      !child.parents.includes(parent.id) &&
      inquiry.trusts(before, 'relation', child.name, child)
    )
      inquiry.reject('partition', `${code(labelOf(child))} is no partition of ${code(labelOf(parent))}.`, child.name);
  },
  inherit(inquiry, { change, before }) {
    if (change.isAdded)
      checkFit(inquiry, before, seenRelation(before, change.parent), seenRelation(before, change.table), false);
  },
};
