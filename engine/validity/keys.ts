// Constraints and indexes: their columns, expressions and operator classes.
import type { IndexElem } from '@pgsql/types';
import type { ColumnType, ConstraintSpec, IndexShape } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { labelOf, named, type Relation } from '../schema/model';
import { existingRelation } from '../schema/relations';
import { mayHaveExtension } from '../schema/typing/calls';
import { builtInNames, operatorClassesOf, type Entry } from '../schema/typing/inventory';
import { accepts, keyOf } from '../schema/typing/overloads';
import { isBinaryCoercible, isStringType, typeToSql } from '../schema/types';
import { nameOf } from '../sql/ast';
import { overTable, typerFor } from './binding';
import { checkForeignKey } from './foreign-keys';
import { code, type Inquiry } from './inquiry';
import { requireColumn, requireExtension, seenRelation } from './lookups';
import type { Checks } from './rejection';

function takes({ head }: Entry, key: string): boolean {
  const [, indexed = ''] = head.split('>');
  return indexed.startsWith('any') ? accepts(indexed, key) : indexed === key || isBinaryCoercible(key, indexed);
}

const defaultClasses = new Map<string, Entry[]>();

/** The operator classes that would index the type unasked. Undefined where that cannot be told. */
export function defaultClassesFor(catalog: Catalog, method: string, type: ColumnType | undefined): Entry[] | undefined {
  const key = keyOf(catalog, type);
  const classes = operatorClassesOf(method);
  if (!key || !classes.length || !catalog.certainty.isSure('made', { kind: 'operator' })) return undefined;
  const name = `${method} ${key.replace(/#\d+/, '#')}`;
  const found =
    defaultClasses.get(name) ?? classes.filter((entry) => entry.flags.includes('default') && takes(entry, key));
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
  const key = keyOf(catalog, type);
  if (stated !== undefined && key && fitting?.length && !fitting.some((entry) => takes(entry, key)))
    inquiry.reject('mismatch', `${code(stated)} is not for ${type ? code(typeToSql(catalog, type)) : ''}.`, stated);
  if (!fitting || !classes.length || fitting.some(({ extension }) => mayHaveExtension(catalog, extension))) return;
  const spelled = type ? code(typeToSql(catalog, type)) : '';
  const aside =
    method === 'gin' && type && isStringType(type)
      ? ' (a search with LIKE needs `pg_trgm` and `gin_trgm_ops` instead)'
      : '';
  const extension = fitting[0]?.extension;
  const at = inquiry.spanOf(stated ?? element.name ?? '')?.start;
  if (extension !== undefined)
    requireExtension(
      inquiry,
      catalog,
      extension,
      stated === undefined ? `${method} indexes of ${spelled}${aside}` : code(stated),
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
  'set-property'(inquiry, { change: { table: name, property }, before }) {
    const table = seenRelation(before, name);
    const index = property.key === 'replica identity' ? named(table?.indexes ?? [], property.index ?? '') : undefined;
    if (!table || !index || !inquiry.knowsAll(before, table, 'column')) return;
    if (!index.isUnique || index.isPartial || !index.keys.every((key) => named(table.columns, key ?? '')?.notNull))
      inquiry.reject(
        'malformed',
        'A replica identity needs a unique index with no WHERE, on columns that are NOT NULL.',
        index.name,
      );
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
