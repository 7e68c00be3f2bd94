// The definitions of columns: types, defaults, identities and generated values.
import type { Node } from '@pgsql/types';
import type { ColumnSpec } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { labelOf, named, primaryKeyOf, type Column, type Relation } from '../schema/model';
import { isIntegerType, typeToSql } from '../schema/types';
import { columnsIn } from '../sql/ast';
import { checkDefault, checkQuery, overTable, typerFor } from './binding';
import { code, type Inquiry } from './inquiry';
import { columnLabel, requireType, seenColumn, seenRelation } from './lookups';
import type { Check, Checks, Step } from './rejection';

function checkGenerated(inquiry: Inquiry, catalog: Catalog, table: Relation, name: string, node: Node): void {
  const typer = typerFor(inquiry, catalog, node, {
    noun: 'a generated column',
    sources: overTable(catalog, table),
    isImmutable: true,
  });
  const other = columnsIn(node).find((used) => named(table.columns, used)?.generated);
  if (other !== undefined)
    inquiry.reject('malformed', `A generated column cannot use ${code(other)}, which is generated too.`, other);
  typer?.coercion.assign(typer.of(node), named(table.columns, name)?.type, columnLabel(table, name), false);
}

export function checkColumn(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  spec: ColumnSpec,
  isAdded: boolean,
): void {
  const { name, typeSpan, identity, generated, isSerial } = spec;
  const type = spec.type && catalog.resolve(spec.type);
  requireType(inquiry, catalog, type, typeSpan.start);
  const sources = [
    spec.default && 'a default',
    isSerial && 'a serial type',
    identity && 'an identity',
    generated && 'a generated value',
  ].filter(Boolean);
  if (sources.length > 1)
    inquiry.reject('malformed', `${code(name)} cannot have both ${sources.join(' and ')}.`, spec.span);
  if (identity && type && !isIntegerType(type))
    inquiry.reject(
      'malformed',
      `An identity must be \`smallint\`, \`integer\` or \`bigint\`, not ${code(typeToSql(catalog, type))}.`,
      typeSpan,
    );
  if (spec.default)
    checkDefault(inquiry, catalog, spec.default.node, {
      label: columnLabel(table, name),
      type,
      table,
      isStored: isAdded,
    });
  if (generated) checkGenerated(inquiry, catalog, table, name, generated.expression.node);
}

type ColumnChange =
  'set-default' | 'drop-not-null' | 'set-identity' | 'set-expression' | 'drop-column' | 'rename-column' | 'alter-type';

/** For a column that is there as the catalog has it. `check` may return why the change is refused. */
export const onColumn =
  <Kind extends ColumnChange>(
    check: (inquiry: Inquiry, step: Step<Kind>, table: Relation, column: Column) => string | false | undefined,
  ): Check<Kind> =>
  (inquiry, step) => {
    const { change, before } = step as Step<ColumnChange>;
    const table = seenRelation(before, change.table);
    const column = seenColumn(table, change.column);
    if (!table || !column || table.isAssumed || !inquiry.trusts(before, 'column', column.name, table)) return;
    const reason = check(inquiry, step, table, column);
    if (reason) inquiry.reject('malformed', `${columnLabel(table, column.name)} ${reason}.`);
  };

export function inheritance(catalog: Catalog, table: Relation, { name }: Column): string | undefined {
  const parent = table.parents.map((id) => catalog.relation(id)).find((own) => seenColumn(own, name));
  return parent && `is inherited. Change it on ${code(labelOf(parent))}`;
}

export const COLUMN_CHECKS: Checks = {
  'create-table'(inquiry, { change, after }) {
    const table = after.find({
      ...change.table,
      schema: change.persistence === 't' ? 'pg_temp' : after.schemaFor(change.table),
    });
    for (const spec of change.columns) if (table) checkColumn(inquiry, after, table, spec, false);
  },
  'create-type'(inquiry, { change: { name, domain, attributes = [] }, before }) {
    for (const type of [domain?.type, ...attributes]) requireType(inquiry, before, type);
    const type = domain?.type && before.resolve(domain.type);
    if (domain?.default) checkDefault(inquiry, before, domain.default.node, { label: code(name.name), type });
    const sources = [{ alias: '', columns: [{ name: 'value', type }], isOpen: false }];
    for (const { expression } of domain?.constraints ?? [])
      if (expression)
        typerFor(inquiry, before, expression.node, { noun: 'a check', sources })?.condition(expression.node);
  },
  'add-column'(inquiry, { change, after }) {
    const table = after.find(change.table);
    if (table) checkColumn(inquiry, after, table, change.column, true);
  },
  'set-default': onColumn((inquiry, { change, before }, table, column) => {
    if (column.identity)
      return `is an identity, and has no default. ${change.expression ? 'Drop the identity first' : 'Use DROP IDENTITY'}`;
    if (column.generated)
      return `is generated, and has no default. ${change.expression ? 'Drop the expression first' : 'Use DROP EXPRESSION'}`;
    if (change.expression)
      checkDefault(inquiry, before, change.expression.node, {
        label: columnLabel(table, column.name),
        type: column.type,
        table,
      });
    return undefined;
  }),
  'drop-not-null': onColumn((inquiry, { before, after }, table, column) => {
    const key = primaryKeyOf(table);
    const staysInKey =
      key?.columns.includes(column.name) && named(after.relation(table.id)?.constraints ?? [], key.name);
    if (key && staysInKey && inquiry.trusts(before, 'constraint', key.name, table))
      return `is in the primary key, and so cannot be NULL. Drop ${code(key.name)} first`;
    if (column.identity) return 'is an identity, and so cannot be NULL. Drop the identity first';
    return (
      table.bound &&
      seenColumn(before.relation(table.parents[0]), column.name)?.notNull &&
      'is NOT NULL in the parent table'
    );
  }),
  'set-identity': onColumn((inquiry, { change, before }, _, column) => {
    const tolerates = /\bif\s+exists\b/i.test(inquiry.place.parsed.text.slice(change.span.start, change.span.end));
    if (!change.identity)
      return (
        !column.identity &&
        !tolerates &&
        `is no identity${column.default ? '. To drop its default, use DROP DEFAULT' : ''}`
      );
    if (column.identity) return 'is an identity already';
    if (column.type && !isIntegerType(column.type))
      return `is ${code(typeToSql(before, column.type))}, and an identity must be of an integer type`;
    if (!column.notNull) return 'must be NOT NULL before it can be an identity';
    return column.default && 'has a default. Drop that first';
  }),
  'set-expression': onColumn((inquiry, { change, after }, table, column) => {
    const tolerates = /\bif\s+exists\b/i.test(inquiry.place.parsed.text.slice(change.span.start, change.span.end));
    if (column.generated && change.expression)
      checkGenerated(inquiry, after, after.relation(table.id) ?? table, column.name, change.expression.node);
    return !column.generated && !tolerates && 'is not generated';
  }),
  'drop-column': onColumn((_, { before }, table, column) =>
    table.partitionKey?.columns.includes(column.name)
      ? 'is part of the partition key, and cannot be dropped'
      : inheritance(before, table, column),
  ),
  'rename-column': onColumn((_, { before }, table, column) => inheritance(before, table, column)),
  'set-property'(inquiry, { change: { table: name, property }, before }) {
    const table = seenRelation(before, name);
    const column = property.key === 'identity options' ? seenColumn(table, property.column ?? '') : undefined;
    if (table && column && !table.isAssumed && !column.identity && inquiry.trusts(before, 'column', column.name, table))
      inquiry.reject('malformed', `${columnLabel(table, column.name)} is no identity.`);
  },
  'create-from-query'(inquiry, { change, before }) {
    const { columns, isOpen } = checkQuery(inquiry, before, change.query);
    const names = columns.map(({ name }, position) => change.columnNames[position] ?? name);
    const twice = isOpen ? undefined : names.find((name, position) => names.indexOf(name) < position);
    if (twice !== undefined)
      inquiry.reject('duplicate', `Two of its columns are called ${code(twice)}. Rename one with AS.`);
  },
};
