// Creating, moving and dropping whole relations.
import type { Change, PartitionBound } from '../changes/change';
import { functionsIn } from '../sql/ast';
import type { QualifiedName } from '../sql/identifiers';
import type { Catalog } from './catalog';
import { createOwnedSequence, defineColumn, nextValueOf, updateColumn } from './columns';
import { addConstraint, adoptIndex, copyIndex, inheritIndex, isInheritedAsIs } from './constraints';
import { labelOf, named, type Column, type Relation } from './model';
import { childrenOf, routinesUsing, sequencesOwnedBy } from './relationships';
import { resolveQuery, usesOf } from './scopes';
import { shapeOfQuery } from './typing/queries';

/** The bits of LIKE … INCLUDING. */
const INCLUDING = { constraints: 1 << 2, defaults: 1 << 3, generated: 1 << 4, identity: 1 << 5, indexes: 1 << 6 };

/** PostgreSQL names a new table's constraints in this order, which decides who gets a numbered name. */
const NAMING_ORDER = ['check', 'not-null', 'primary-key', 'unique', 'exclusion', 'foreign-key'];

export function existingRelation(
  catalog: Catalog,
  { table, persistence }: Change<'create-table' | 'create-from-query'>,
): Relation | undefined {
  return catalog.find({ schema: persistence === 't' ? 'pg_temp' : catalog.schemaFor(table), name: table.name });
}

function copiedColumns(catalog: Catalog, table: Relation, source: Relation, options: number): Column[] {
  return source.columns.map((column) => {
    const identity = options & INCLUDING.identity ? column.identity : undefined;
    if (identity) createOwnedSequence(catalog, table, column);
    return {
      ...column,
      identity,
      default: options & INCLUDING.defaults ? column.default : undefined,
      generated: options & INCLUDING.generated ? column.generated : undefined,
    };
  });
}

/** A UNIQUE that repeats an earlier key of the same CREATE TABLE is folded into it. */
function distinctConstraints({ constraints }: Change<'create-table'>): Change<'create-table'>['constraints'] {
  const ordered = constraints.toSorted((a, b) => NAMING_ORDER.indexOf(a.kind) - NAMING_ORDER.indexOf(b.kind));
  const keyOf = (spec: (typeof ordered)[number]) =>
    spec.index?.isUnique ? `${spec.index.columns.join()} ${spec.timing}` : spec;
  return ordered.flatMap((spec, position) => {
    const twins = ordered.filter((other) => keyOf(other) === keyOf(spec));
    return ordered.indexOf(twins[0] ?? spec) === position
      ? [{ ...spec, name: twins.find((twin) => twin.name)?.name }]
      : [];
  });
}

export function createTable(catalog: Catalog, change: Change<'create-table'>): void {
  const parents = change.parents.map((name) => catalog.findOrAssume(name));
  const models = change.like.map(({ table, options }) => ({ source: catalog.findOrAssume(table), options }));
  const replaced = existingRelation(catalog, change);
  if (replaced) dropRelation(catalog, replaced);
  const table = catalog.create(change.table, {
    kind: change.relationKind,
    persistence: change.persistence,
    partitionKey: change.partitionKey,
    isAssumed: change.isTyped || [...parents, ...models.map(({ source }) => source)].some((source) => source.isAssumed),
  });

  const columns = new Map<string, Column>();
  const inherited = [
    ...parents.flatMap((parent) => copiedColumns(catalog, table, parent, INCLUDING.defaults | INCLUDING.generated)),
    ...models.flatMap(({ source, options }) => copiedColumns(catalog, table, source, options)),
  ];
  for (const column of [...inherited, ...change.columns.map((spec) => defineColumn(catalog, table, spec))]) {
    const earlier = columns.get(column.name);
    columns.set(
      column.name,
      earlier
        ? { ...earlier, notNull: earlier.notNull || column.notNull, default: column.default ?? earlier.default }
        : column,
    );
  }
  const checkSources = [
    ...parents,
    ...models.filter(({ options }) => options & INCLUDING.constraints).map(({ source }) => source),
  ];
  catalog.update(table, () => ({
    columns: [...columns.values()],
    constraints: checkSources.flatMap((source) => source.constraints.filter(({ kind }) => kind === 'check')),
    parents: parents.map(({ id }) => id),
  }));

  if (change.bound && parents[0]) attachPartition(catalog, parents[0], table, change.bound);
  for (const spec of distinctConstraints(change)) {
    addConstraint(catalog, catalog.relation(table.id) ?? table, { ...spec, notValid: false });
  }
  for (const { source, options } of models) {
    if (options & INCLUDING.indexes) for (const index of source.indexes) copyIndex(catalog, source, index, table);
  }
}

export function createFromQuery(catalog: Catalog, change: Change<'create-from-query'>): void {
  const scope = resolveQuery(catalog, change.query);
  const isView = change.relationKind !== 'table';
  const uses = usesOf(scope);
  const shape = shapeOfQuery(catalog, change.query);
  const fields = {
    kind: change.relationKind,
    persistence: change.persistence,
    isAssumed: uses.some((use) => catalog.relation(use.table)?.isAssumed),
    isUnseen: false,
    columns: (shape.isOpen ? scope.outputs : shape.columns).map(({ name, type }, position) => ({
      name: change.columnNames[position] ?? name,
      type,
      notNull: false,
    })),
    viewOptions: change.viewOptions,
    uses: isView ? uses : [],
    calls: isView ? functionsIn(change.query).map(({ name }) => name) : [],
  };
  const existing = existingRelation(catalog, change);
  const isReplaced = existing !== undefined && change.relationKind === 'view';
  if (isReplaced) catalog.update(existing, () => fields);
  else if (existing) dropRelation(catalog, existing);
  const { id: owner } = isReplaced ? existing : catalog.create(change.table, fields);
  for (const doubt of shape.isOpen ? (['made', 'gone'] as const) : []) catalog.doubt(doubt, { kind: 'column', owner });
}

export function attachPartition(catalog: Catalog, parent: Relation, partition: Relation, bound: PartitionBound): void {
  if (!parent.partitionKey) catalog.update(parent, () => ({ partitionKey: { keys: [], columns: [] } }));
  catalog.update(partition, ({ constraints }) => ({
    parents: [parent.id],
    bound,
    constraints: [
      ...constraints,
      ...parent.constraints.filter(
        (wanted) =>
          isInheritedAsIs(wanted) &&
          !named(constraints, wanted.name) &&
          !constraints.some(
            (own) =>
              own.references &&
              own.references.table === wanted.references?.table &&
              own.columns.join() === wanted.columns.join(),
          ),
      ),
    ],
  }));
  for (const index of parent.indexes) inheritIndex(catalog, parent, index, partition);
}

export function detachPartition(catalog: Catalog, partition: Relation): void {
  catalog.update(partition, () => ({ parents: [], bound: undefined }));
  for (const index of partition.indexes) adoptIndex(catalog, partition, index.name, undefined);
}

export function moveRelation(catalog: Catalog, relation: Relation, to: Partial<QualifiedName>): void {
  const schema = to.schema ?? relation.schema;
  const moved = { schema, name: to.name ?? relation.name };
  for (const sequence of sequencesOwnedBy(catalog, relation)) moveRelation(catalog, sequence, { schema });
  catalog.update(relation, (current) => ({
    ...moved,
    isUnseen: false,
    formerLabels: [...(current.formerLabels ?? []), labelOf(current)],
  }));
  // A default follows its sequence, whatever that is called.
  const owner = catalog.relation(relation.owner?.table);
  const column = named(owner?.columns ?? [], relation.owner?.column ?? '');
  if (owner && column?.default?.text.startsWith('nextval('))
    updateColumn(catalog, owner, column.name, { default: nextValueOf(moved) });
}

export function dropRelation(catalog: Catalog, relation: Relation): void {
  const parts = [
    ...sequencesOwnedBy(catalog, relation),
    ...(relation.partitionKey ? childrenOf(catalog, relation) : []),
  ];
  for (const routine of routinesUsing(catalog, relation)) catalog.removeRoutine(routine);
  catalog.remove(relation);
  for (const part of parts) dropRelation(catalog, part);
}
