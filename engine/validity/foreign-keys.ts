// What a foreign key needs of the table that it refers to.
import type { ColumnType, ConstraintSpec, IndexShape } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../schema/model';
import { typeToSql } from '../schema/types';
import { castsImplicitly, keyOf } from '../schema/typing/overloads';
import { code, type Inquiry } from './inquiry';
import { columnLabel, requireColumn, requireRelation, seenColumn } from './lookups';

/** Types whose members can be compared with one another in an index. */
const FAMILIES = [
  /^int[248]$/,
  /^float[48]$/,
  /^(?:date|timestamp|timestamptz)$/,
  /^(?:text|varchar|name)$/,
  /^(?:inet|cidr)$/,
];

/** Whether a foreign key can compare them. True where either is not followed. */
export function areComparable(catalog: Catalog, own: ColumnType | undefined, target: ColumnType | undefined): boolean {
  const [from, to] = [keyOf(catalog, own), keyOf(catalog, target)];
  if (!from || !to || from === to || !catalog.certainty.isSure('made', { kind: 'operator' })) return true;
  if (from.endsWith('[]') || to.endsWith('[]')) return false;
  return (
    FAMILIES.some((family) => family.test(from) && family.test(to)) ||
    castsImplicitly(from, to === 'varchar' ? 'text' : to)
  );
}

export const coversExactly = ({ isUnique, keys }: IndexShape, columns: readonly string[]): boolean =>
  isUnique &&
  keys.every((key) => key !== undefined && columns.includes(key)) &&
  columns.every((column) => keys.includes(column));

export function checkForeignKey(inquiry: Inquiry, catalog: Catalog, table: Relation, spec: ConstraintSpec): void {
  const { tokens } = inquiry;
  const { references, span } = spec;
  const at = tokens.span(tokens.find(['references'], tokens.indexAt(span.start))).start;
  const target = references && requireRelation(inquiry, catalog, references.table, { at });
  if (!target || target.isAssumed) return;
  const keys = references.columns.length ? references.columns : primaryKeyOf(target)?.columns;
  if (keys?.map((key) => requireColumn(inquiry, catalog, target, key, at)).includes(undefined)) return;
  const reason =
    unfitTarget(table, target) ??
    (inquiry.knowsAll(catalog, target, 'key') ? lackOfKey(target, keys) : undefined) ??
    (keys && clashOfColumns(inquiry, catalog, { table, columns: spec.columns }, { table: target, columns: keys }));
  if (reason) inquiry.reject('foreign-key', reason, span);
}

function unfitTarget(table: Relation, target: Relation): string | undefined {
  const label = code(labelOf(target));
  if (target.kind !== 'table') return `A foreign key refers to a table, and ${label} is a ${target.kind}.`;
  if ((table.persistence === 't') !== (target.persistence === 't'))
    return `A temporary table and a lasting one cannot refer to each other.`;
  const isLessDurable = table.persistence === 'p' && target.persistence === 'u';
  return isLessDurable ? `A logged table cannot refer to ${label}, which is unlogged.` : undefined;
}

function lackOfKey(target: Relation, keys: readonly string[] | undefined): string | undefined {
  const label = code(labelOf(target));
  if (!keys) return `${label} has no primary key to refer to. Name the columns of a unique key.`;
  const covering = target.indexes.filter((index) => coversExactly(index, keys));
  if (covering.some(({ isPartial, name }) => !isPartial && !named(target.constraints, name)?.timing)) return undefined;
  const [unfit] = covering;
  const aside = unfit
    ? ` ${code(unfit.name)} is ${unfit.isPartial ? 'partial' : 'deferrable'}, and does not count.`
    : '';
  return `${label} has no unique key on exactly (${keys.join(', ')}) at this point.${aside} Add one first.`;
}

interface Side {
  readonly table: Relation;
  readonly columns: readonly string[];
}

function clashOfColumns(inquiry: Inquiry, catalog: Catalog, own: Side, other: Side): string | undefined {
  if (own.columns.length !== other.columns.length)
    return `(${own.columns.join(', ')}) cannot refer to (${other.columns.join(', ')}) of ${code(labelOf(other.table))}, as their lengths differ.`;
  for (const [position, name] of own.columns.entries()) {
    const key = other.columns[position] ?? '';
    const [from, to] = [seenColumn(own.table, name)?.type, seenColumn(other.table, key)?.type];
    if (from && to && inquiry.trusts(catalog, 'column', name, own.table) && !areComparable(catalog, from, to))
      return `${columnLabel(own.table, name)} is ${code(typeToSql(catalog, from))}, which cannot be compared with ${columnLabel(other.table, key)}, ${code(typeToSql(catalog, to))}.`;
  }
  return undefined;
}
