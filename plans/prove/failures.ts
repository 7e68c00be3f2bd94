// Why PostgreSQL would reject a change, as far as the names and keys in the catalog tell.
import type { Change, ConstraintSpec, IndexShape } from '../../engine/changes/change';
import type { Catalog } from '../../engine/schema/catalog';
import { dependentsOf, describeDependent } from '../../engine/schema/dependents';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { existingRelation } from '../../engine/schema/relations';
import { familyOfType, isIntegerType } from '../../engine/schema/types';
import { mutableCallIn } from '../../engine/schema/volatility';
import { columnOf, descendants, nameOf } from '../../engine/sql/ast';
import type { QualifiedName } from '../../engine/sql/identifiers';
import type { Run } from './units';

/** Whether history accounts for a name, so that its absence means something. */
export type IsKnown = (name: QualifiedName) => boolean;

export function namesKnownTo(...runs: Run[]): IsKnown {
  const created = new Set(
    runs.flatMap(({ units }) => units.flatMap(({ operations }) => operations.map(({ change }) => createdBy(change)))),
  );
  const start = runs[0]?.start;
  return (name) =>
    created.has(name.name) ||
    start?.find(name)?.isAssumed === false ||
    (start?.findIndex(name) ?? start?.findType(name)) !== undefined;
}

function createdBy(change: Change): string | undefined {
  if (change.kind === 'create-table' || change.kind === 'create-from-query') return change.table.name;
  if (change.kind === 'create-type') return change.name.name;
  return change.kind === 'create-index' ? change.name : undefined;
}

const exists = (what: string) => `${what} exists already`;
const missing = (what: string) => `${what} does not exist`;
const code = (name: string) => `\`${name}\``;

/** `text` is the statement's. The change must not be one that IF NOT EXISTS cancels. */
export function failureOf(catalog: Catalog, change: Change, text: string, isKnown: IsKnown): string | undefined {
  const tolerates =
    ('ifExists' in change && change.ifExists) || /^(?:alter\s+\w+\s+if\s+exists|create\s+or\s+replace)/i.test(text);
  const lacks = (name: QualifiedName, found: unknown) =>
    !found && !tolerates && isKnown(name) ? missing(code(name.name)) : undefined;
  const isTaken = (schema: string, name: string) =>
    catalog.hasRelationName(schema, name) && catalog.find({ schema, name })?.isAssumed !== true;
  const unknownType = typesIn(change).find((name) => isKnown(name) && !catalog.findType(name) && !catalog.find(name));
  if (unknownType) return missing(`type ${code(unknownType.name)}`);

  switch (change.kind) {
    case 'create-table':
    case 'create-from-query':
      if (existingRelation(catalog, change)?.isAssumed === false && !tolerates) return exists(code(change.table.name));
      return change.kind === 'create-table'
        ? firstOf(change.constraints, (spec) => referenceFailure(catalog, spec, change.table))
        : undefined;
    case 'create-sequence':
      return catalog.find(change.table) && !/if\s+not\s+exists/i.test(text)
        ? exists(code(change.table.name))
        : undefined;
    case 'create-type':
      return (
        catalog.findType({ ...change.name, schema: catalog.schemaFor(change.name) }) &&
        exists(`type ${code(change.name.name)}`)
      );
    case 'add-enum-value':
      return catalog.findType(change.name)?.values?.includes(change.value) && !/if\s+not\s+exists/i.test(text)
        ? exists(`label ${code(change.value)}`)
        : undefined;
    case 'drop-type':
      return lacks(change.name, catalog.findType(change.name)) ?? dependentsFailure(catalog, change);
    case 'rename-type':
      if (catalog.findType({ ...change.name, ...change.to })) return exists(`type ${code(change.to.name ?? '')}`);
      return lacks(change.name, catalog.findType(change.name));
    case 'drop-index':
      return (
        lacks(change.index, catalog.findIndex(change.index)) ??
        dependentsFailure(catalog, change) ??
        backingFailure(catalog, change)
      );
    case 'alter-index':
      return lacks(change.index, catalog.findIndex(change.index));
    case 'rename-relation': {
      const found = catalog.findIndex(change.table)?.table ?? catalog.find(change.table);
      const target = { schema: change.to.schema ?? found?.schema ?? '', name: change.to.name ?? change.table.name };
      return found && isTaken(target.schema, target.name) ? exists(code(target.name)) : lacks(change.table, found);
    }
    default: {
      if (!('table' in change) || !change.table || change.kind === 'own-sequence') return undefined;
      const table = catalog.find(change.table);
      const absence = lacks(change.table, table && !table.isAssumed);
      return absence ?? (table && failureOnTable(catalog, change, table, tolerates, isTaken));
    }
  }
}

function firstOf<Item>(items: readonly Item[], failure: (item: Item) => string | undefined): string | undefined {
  return items.map(failure).find((reason) => reason !== undefined);
}

function typesIn(change: Change): QualifiedName[] {
  if (change.kind === 'add-column') return change.column.type ? [change.column.type] : [];
  if (change.kind === 'alter-type') return [change.type];
  const trees = change.kind === 'set-default' ? change.expression?.node : change.kind === 'query' && change.node;
  return descendants(trees, 'TypeCast').map(({ typeName }) => nameOf(typeName?.names));
}

function dependentsFailure(catalog: Catalog, change: Change): string | undefined {
  const [dependent] = 'cascade' in change && !change.cascade ? dependentsOf(catalog, change) : [];
  return dependent && catalog.isCertain(dependent.table) ? `${describeDependent(dependent)} depends on it` : undefined;
}

function backingFailure(catalog: Catalog, { index }: Change<'drop-index'>): string | undefined {
  const constraint = named(catalog.findIndex(index)?.table.constraints ?? [], index.name);
  return constraint && !constraint.references && !constraint.expression
    ? `constraint ${code(index.name)} needs it`
    : undefined;
}

function failureOnTable(
  catalog: Catalog,
  change: Change,
  table: Relation,
  tolerates: boolean,
  isTaken: (schema: string, name: string) => boolean,
): string | undefined {
  const isComplete = !table.isAssumed && catalog.isCertain(table);
  const column = (name: string) => `column ${code(`${labelOf(table)}.${name}`)}`;
  const lacksColumn = (name: string) =>
    isComplete && !tolerates && !named(table.columns, name) && ![table.name, 'tableoid'].includes(name)
      ? missing(column(name))
      : undefined;
  const lacksPart = (name: string, parts: readonly { name: string }[]) =>
    isComplete && !tolerates && !named(parts, name) && !name.endsWith('_not_null') ? missing(code(name)) : undefined;
  const indexFailure = (shape: IndexShape | undefined, name: string | undefined) => {
    if (name !== undefined && isTaken(table.schema, name)) return exists(code(name));
    return shape && (firstOf(shape.columns, lacksColumn) ?? mutabilityFailure(catalog, table, shape));
  };

  switch (change.kind) {
    case 'add-column':
      return named(table.columns, change.column.name) && exists(column(change.column.name));
    case 'rename-column':
      return named(table.columns, change.to) ? exists(column(change.to)) : lacksColumn(change.column);
    case 'drop-column':
      return lacksColumn(change.column) ?? dependentsFailure(catalog, change);
    case 'alter-type':
      if (named(table.columns, change.column)?.identity && !isIntegerType(change.type))
        return 'an identity column has to be of an integer type';
      return lacksColumn(change.column);
    case 'set-default':
    case 'set-not-null':
    case 'drop-not-null':
      return lacksColumn(change.column);
    case 'set-identity':
      return change.identity && named(table.columns, change.column)?.identity
        ? exists('the identity')
        : lacksColumn(change.column);
    case 'create-index':
      return indexFailure(change.shape, change.name);
    case 'add-constraint': {
      const { kind, name, index, usingIndex, columns } = change.constraint;
      if (name !== undefined && named(table.constraints, name)) return exists(`constraint ${code(name)}`);
      if (kind === 'primary-key' && primaryKeyOf(table)) return exists(`a primary key of ${code(labelOf(table))}`);
      if (usingIndex)
        return lacksPart(usingIndex, table.indexes) ?? indexFailure(undefined, name === usingIndex ? undefined : name);
      if (index) return indexFailure(index, name);
      return firstOf(columns, lacksColumn) ?? referenceFailure(catalog, change.constraint, table);
    }
    case 'drop-constraint':
      return lacksPart(change.name, table.constraints) ?? dependentsFailure(catalog, change);
    case 'validate-constraint':
      return lacksPart(change.name, table.constraints);
    case 'rename-constraint':
      return named(table.constraints, change.to) ? exists(code(change.to)) : lacksPart(change.name, table.constraints);
    case 'create-attachment': {
      const { kind, name } = change.attachment;
      const isThere = table.attachments.some((other) => other.kind === kind && other.name === name);
      return isThere && kind === 'trigger' && !tolerates ? exists(`trigger ${code(name)}`) : undefined;
    }
    case 'drop-attachment':
      return lacksPart(change.name, table.attachments);
    case 'switch-trigger':
      return change.name === undefined ? undefined : lacksPart(change.name, table.attachments);
    case 'attach-partition':
      return catalog.find(change.partition)?.bound && `${code(change.partition.name)} is a partition already`;
    case 'detach-partition':
      return isComplete && catalog.find(change.partition)?.parents.length === 0
        ? `${code(change.partition.name)} is no partition`
        : undefined;
    default:
      return undefined;
  }
}

function mutabilityFailure(catalog: Catalog, table: Relation, { computed }: IndexShape): string | undefined {
  const isZoned = (name: string | undefined) => named(table.columns, name ?? '')?.type?.name === 'timestamptz';
  const cast = descendants(computed, 'TypeCast').find(
    ({ arg, typeName }) => isZoned(columnOf(arg)) && nameOf(typeName?.names).name !== 'timestamptz',
  );
  const truncation = descendants(computed, 'FuncCall').find(
    ({ funcname, args = [] }) =>
      /^(?:date_trunc|date_part|extract|date)$/.test(nameOf(funcname).name) && isZoned(columnOf(args.at(-1))),
  );
  const culprit = mutableCallIn(catalog, computed) ?? ((cast ?? truncation) && 'the time zone');
  return culprit && `an index cannot depend on ${culprit}, which is not immutable`;
}

function referenceFailure(
  catalog: Catalog,
  { references, columns }: ConstraintSpec,
  own: QualifiedName,
): string | undefined {
  const target = references && catalog.find(references.table);
  if (!target || target.isAssumed || !catalog.isCertain(target)) return undefined;
  const keys = references.columns.length ? references.columns : primaryKeyOf(target)?.columns;
  const serves = (index: IndexShape) =>
    index.isUnique &&
    !index.isPartial &&
    index.keys.length === keys?.length &&
    keys.every((key) => index.keys.includes(key));
  if (!keys || !target.indexes.some(serves)) return `${code(labelOf(target))} has no unique key for it to refer to`;
  const clash = columns.find((column, position) => {
    const types = [named(catalog.find(own)?.columns ?? [], column), named(target.columns, keys[position] ?? '')];
    const [from, to] = types.map((found) => found?.type && familyOfType(catalog, found.type));
    return from !== undefined && to !== undefined && from !== to;
  });
  return clash && `${code(clash)} cannot be compared with the key that it refers to`;
}
