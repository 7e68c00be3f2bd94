// Constraints and indexes: their columns, expressions, operator classes and targets.
import type { IndexElem } from '@pgsql/types';
import type { ColumnType, ConstraintSpec, IndexShape } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../schema/model';
import { existingRelation } from '../schema/relations';
import { mayHaveExtension } from '../schema/typing/calls';
import { builtInNames, operatorClassesOf, type Entry } from '../schema/typing/inventory';
import { accepts, castsImplicitly, keyOf } from '../schema/typing/overloads';
import { isBinaryCoercible, typeToSql } from '../schema/types';
import { nameOf } from '../sql/ast';
import { overTable, typerFor } from './binding';
import { code, type Inquiry } from './inquiry';
import { columnLabel, requireColumn, requireExtension, requireRelation, seenColumn, seenRelation } from './lookups';
import type { Checks } from './rejection';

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

const defaultClasses = new Map<string, Entry[]>();

/** The operator classes that would index the type unasked. Undefined where that cannot be told. */
export function defaultClassesFor(catalog: Catalog, method: string, type: ColumnType | undefined): Entry[] | undefined {
  const key = keyOf(catalog, type);
  const classes = operatorClassesOf(method);
  if (!key || !classes.length || !catalog.certainty.isSure('made', { kind: 'operator' })) return undefined;
  const name = `${method} ${key.replace(/#\d+/, '#')}`;
  const found =
    defaultClasses.get(name) ??
    classes.filter(({ head, flags }) => {
      const [, indexed = ''] = head.split('>');
      const takes = indexed.startsWith('any')
        ? accepts(indexed, key)
        : indexed === key || isBinaryCoercible(key, indexed);
      return takes && flags.includes('default');
    });
  defaultClasses.set(name, found);
  return found;
}

function checkOperatorClass(
  inquiry: Inquiry,
  catalog: Catalog,
  method: string,
  element: IndexElem,
  type: ColumnType | undefined,
): void {
  const classes = operatorClassesOf(method);
  const stated = element.opclass && nameOf(element.opclass).name;
  const fitting =
    stated === undefined
      ? defaultClassesFor(catalog, method, type)
      : classes.filter(({ head }) => head.startsWith(`${stated}>`));
  if (!fitting || !classes.length || fitting.some(({ extension }) => mayHaveExtension(catalog, extension))) return;
  const spelled = type ? code(typeToSql(catalog, type)) : '';
  const extension = fitting[0]?.extension;
  const at = inquiry.spanOf(stated ?? element.name ?? '')?.start;
  if (extension !== undefined)
    requireExtension(
      inquiry,
      catalog,
      extension,
      stated === undefined ? `${method} indexes of ${spelled}` : code(stated),
      at,
    );
  else if (stated === undefined)
    inquiry.reject(
      'mismatch',
      `A ${method} index cannot hold ${spelled} unless an operator class is named for it.${type?.name === 'json' ? ' Use `jsonb`.' : ''}`,
      at,
    );
  else
    inquiry.missing(catalog, {
      subjects: [{ kind: 'operator', name: stated }],
      name: stated,
      message: `There is no operator class ${code(stated)} for ${method}.`,
      candidates: () => classes.map(({ head }) => head.replace(/>.*/, '')),
    });
}

function checkIndex(inquiry: Inquiry, catalog: Catalog, table: Relation, shape: IndexShape, from: number): void {
  const { method, elements, computed, isPartial } = shape;
  if (!operatorClassesOf(method).length && method !== 'rtree')
    inquiry.missing(catalog, {
      subjects: [{ kind: 'operator', name: method }],
      name: method,
      message: `There is no index method ${code(method)}.`,
      candidates: () => builtInNames('operatorClasses'),
    });
  else if (shape.isUnique && method !== 'btree' && method !== 'gist')
    inquiry.reject('malformed', `A ${method} index cannot be unique.`, method);
  else if (method === 'hash' && elements.length > 1)
    inquiry.reject('malformed', 'A hash index has one column.', method);

  const use = { noun: 'an index', sources: overTable(catalog, table), isImmutable: true };
  for (const element of elements) {
    const { name, expr } = element;
    const type = expr
      ? typerFor(inquiry, catalog, expr, use)?.of(expr).type
      : requireColumn(inquiry, catalog, table, name ?? '', from)?.type;
    checkOperatorClass(inquiry, catalog, method, element, type);
  }
  const predicate = isPartial ? computed.at(-1) : undefined;
  if (predicate) typerFor(inquiry, catalog, predicate, use)?.condition(predicate);
  for (const name of computed.length ? [] : shape.columns) requireColumn(inquiry, catalog, table, name, from);
}

function checkForeignKey(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  { columns, references, span }: ConstraintSpec,
): void {
  const { tokens } = inquiry;
  const at = tokens.span(tokens.find(['references'], tokens.indexAt(span.start))).start;
  const target = references && requireRelation(inquiry, catalog, references.table, { at });
  if (!target || target.isAssumed) return;
  const reject = (message: string) => inquiry.reject('foreign-key', message, span);
  const label = code(labelOf(target));
  if (target.kind !== 'table') return reject(`A foreign key refers to a table, and ${label} is a ${target.kind}.`);
  if (table.persistence === 'p' && target.persistence === 'u')
    return reject(`A logged table cannot refer to ${label}, which is unlogged.`);
  const keys = references.columns.length ? references.columns : primaryKeyOf(target)?.columns;
  const knowsKeys = inquiry.knowsAll(catalog, target, 'key');
  if (!keys)
    return knowsKeys ? reject(`${label} has no primary key to refer to. Name the columns of a unique key.`) : undefined;
  const targets = keys.map((key) => requireColumn(inquiry, catalog, target, key, at));
  if (targets.includes(undefined)) return;
  if (keys.length !== columns.length)
    return reject(
      `The key has ${columns.length} column${columns.length === 1 ? '' : 's'} here and ${keys.length} in ${label}.`,
    );

  const covering = target.indexes.filter((index) => coversExactly(index, keys));
  if (knowsKeys && !covering.some(({ isPartial, name }) => !isPartial && !named(target.constraints, name)?.timing)) {
    const reason = covering[0]
      ? ` ${code(covering[0].name)} is ${covering[0].isPartial ? 'partial' : 'deferrable'}, and does not count.`
      : '';
    return reject(`${label} has no unique key on exactly (${keys.join(', ')}) at this point.${reason} Add one first.`);
  }
  for (const [position, name] of columns.entries()) {
    const [own, other] = [seenColumn(table, name)?.type, targets[position]?.type];
    if (own && other && inquiry.trusts(catalog, 'column', name, table) && !areComparable(catalog, own, other))
      reject(
        `${columnLabel(table, name)} is ${code(typeToSql(catalog, own))}, which cannot be compared with ${columnLabel(target, keys[position] ?? '')}, ${code(typeToSql(catalog, other))}.`,
      );
  }
}

function checkConstraint(inquiry: Inquiry, catalog: Catalog, table: Relation, spec: ConstraintSpec): void {
  const { expression, index, columns, references, span } = spec;
  const from = spec.name === undefined ? span.start : inquiry.tokens.span(inquiry.tokens.indexAt(span.start) + 2).start;
  if (expression)
    typerFor(inquiry, catalog, expression.node, { noun: 'a check', sources: overTable(catalog, table) })?.condition(
      expression.node,
    );
  else if (index) checkIndex(inquiry, catalog, table, index, from);
  else for (const name of columns) requireColumn(inquiry, catalog, table, name, from);
  const twice = index && columns.find((name, position) => columns.indexOf(name) < position);
  if (twice) inquiry.reject('duplicate', `${code(twice)} is listed twice.`, span);
  if (references) checkForeignKey(inquiry, catalog, table, spec);
}

function checkAdoption(inquiry: Inquiry, catalog: Catalog, table: Relation, name: string): void {
  const found = catalog.findIndex({ schema: table.schema, name });
  if (!found || !inquiry.trusts(catalog, 'index', name, found.table)) return;
  const { index } = found;
  const reason = [
    found.table.id !== table.id && `belongs to ${code(labelOf(found.table))}`,
    !index.isUnique && 'is not unique',
    index.isPartial && 'is partial',
    index.keys.includes(undefined) && 'has an expression',
    named(table.constraints, name) && 'backs a constraint already',
  ].find(Boolean);
  if (reason) inquiry.reject('malformed', `${code(name)} ${reason}, so this constraint cannot use it.`, name);
}

export const KEY_CHECKS: Checks = {
  'create-table'(inquiry, { change, after }) {
    const table = existingRelation(after, change);
    for (const spec of change.constraints) if (table) checkConstraint(inquiry, after, table, spec);
  },
  'add-constraint'(inquiry, { change, before, after }) {
    const [earlier, table] = [before.find(change.table), after.find(change.table)];
    if (table) checkConstraint(inquiry, after, table, change.constraint);
    if (earlier && change.constraint.usingIndex !== undefined)
      checkAdoption(inquiry, before, earlier, change.constraint.usingIndex);
  },
  'create-index'(inquiry, { change, before, node }) {
    const table = before.find(change.table);
    const from = 'IndexStmt' in node ? (node.IndexStmt.relation?.location ?? 0) + 1 : 0;
    if (table) checkIndex(inquiry, before, table, change.shape, from);
  },
  'validate-constraint'(inquiry, { change, before }) {
    const table = seenRelation(before, change.table);
    if (
      table &&
      named(table.constraints, change.name) &&
      named(table.indexes, change.name) &&
      !named(table.constraints, change.name)?.references
    )
      inquiry.reject(
        'malformed',
        `Only checks and foreign keys are validated. ${code(change.name)} has an index, and is valid already.`,
        change.name,
      );
  },
};
