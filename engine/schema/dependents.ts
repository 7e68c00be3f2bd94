// What a DROP takes with it: the objects that make it fail without CASCADE.
import type { Attachment, Change } from '../changes/change';
import { columnsIn, functionsIn } from '../sql/ast';
import type { Catalog } from './catalog';
import { labelOf, named, type Constraint, type Index, type Relation, type Routine } from './model';
import { childrenOf, columnsOfType, foreignKeysTo, policiesUsing, viewsUsing } from './relationships';

export type Dependent =
  | { readonly kind: 'relation'; readonly table: Relation }
  | {
      readonly kind: 'column' | 'default' | 'constraint' | 'index' | Attachment['kind'];
      readonly table: Relation;
      readonly name: string;
    };

export function describeDependent(dependent: Dependent): string {
  const table = labelOf(dependent.table);
  if (dependent.kind === 'relation') return `${dependent.table.kind} \`${table}\``;
  if (dependent.kind === 'column') return `column \`${table}.${dependent.name}\``;
  if (dependent.kind === 'default') return `the default of \`${table}.${dependent.name}\``;
  return `${dependent.kind} \`${dependent.name}\` on \`${table}\``;
}

const asRelation = (table: Relation): Dependent => ({ kind: 'relation', table });

const asConstraint = ({ table, constraint }: { table: Relation; constraint: Constraint }): Dependent => ({
  kind: 'constraint',
  table,
  name: constraint.name,
});

const asPolicy = (policy: { table: Relation; name: string }): Dependent => ({ kind: 'policy', ...policy });

export function dependentsOfColumn(catalog: Catalog, table: Relation, column: string): Dependent[] {
  return [
    ...viewsUsing(catalog, table, column).map(asRelation),
    ...foreignKeysTo(catalog, table, column).map(asConstraint),
    ...policiesUsing(catalog, table, column).map(asPolicy),
    ...table.attachments
      .filter(({ columns }) => columns.includes(column))
      .map(({ kind, name }) => ({ kind, table, name })),
    ...table.columns
      .filter(({ generated }) => generated && columnsIn(generated.expression.node).includes(column))
      .map(({ name }): Dependent => ({ kind: 'column', table, name })),
  ];
}

function dependentsOfRelation(catalog: Catalog, table: Relation): Dependent[] {
  return [
    ...viewsUsing(catalog, table).map(asRelation),
    ...(table.partitionKey ? [] : childrenOf(catalog, table).map(asRelation)),
    ...foreignKeysTo(catalog, table).map(asConstraint),
    ...policiesUsing(catalog, table).map(asPolicy),
  ].filter((dependent) => dependent.table.id !== table.id);
}

/** A foreign key leans on the oldest unique index that covers its columns. */
export function dependentsOfIndex(catalog: Catalog, table: Relation, index: Index | undefined): Dependent[] {
  const serves =
    ({ references }: Constraint) =>
    (candidate: Index) =>
      candidate.isUnique &&
      !candidate.isPartial &&
      candidate.keys.length === references?.columns.length &&
      references.columns.every((column) => candidate.keys.includes(column));
  return foreignKeysTo(catalog, table)
    .filter(({ constraint }) => index && table.indexes.find(serves(constraint)) === index)
    .map(asConstraint);
}

export function matchingRoutines(
  catalog: Catalog,
  { name, signature }: Change<'drop-routine' | 'alter-routine'>,
): Routine[] {
  return catalog.findRoutines(name).filter((routine) => signature === undefined || routine.signature === signature);
}

function dependentsOfRoutine(catalog: Catalog, change: Change<'drop-routine'>): Dependent[] {
  // With overloads, a name does not say which one an object uses.
  if (catalog.findRoutines(change.name).length !== 1 || !matchingRoutines(catalog, change).length) return [];
  const { name: routine } = change.name;
  const calls = (tree: unknown) => tree !== undefined && functionsIn(tree).some(({ name }) => name === routine);
  return catalog
    .relations()
    .flatMap((table): Dependent[] => [
      ...(table.calls.includes(routine) ? [asRelation(table)] : []),
      ...table.attachments
        .filter((attachment) => attachment.routine?.name === routine || calls(attachment.conditions))
        .map(({ kind, name }) => ({ kind, table, name })),
      ...table.columns
        .filter((column) => calls(column.default?.node))
        .map(({ name }): Dependent => ({ kind: 'default', table, name })),
      ...table.columns
        .filter((column) => calls(column.generated))
        .map(({ name }): Dependent => ({ kind: 'column', table, name })),
      ...table.constraints
        .filter(({ expression }) => calls(expression?.node))
        .map((constraint) => asConstraint({ table, constraint })),
      ...table.indexes
        .filter(({ definition }) => definition.includes(`${routine}(`))
        .map(({ name }): Dependent => ({ kind: 'index', table, name })),
    ]);
}

function directDependents(catalog: Catalog, change: Change): Dependent[] {
  const table = 'table' in change && change.table ? catalog.find(change.table) : undefined;
  switch (change.kind) {
    case 'drop-relation':
      return table ? dependentsOfRelation(catalog, table) : [];
    case 'drop-column':
      return table ? dependentsOfColumn(catalog, table, change.column) : [];
    case 'drop-constraint':
      return table ? dependentsOfIndex(catalog, table, named(table.indexes, change.name)) : [];
    case 'drop-index': {
      const found = catalog.findIndex(change.index);
      return found ? dependentsOfIndex(catalog, found.table, found.index) : [];
    }
    case 'drop-type': {
      const type = catalog.findType(change.name);
      return (type ? columnsOfType(catalog, type) : []).map(({ table, column }) =>
        table.uses.length ? asRelation(table) : { kind: 'column', table, name: column.name },
      );
    }
    case 'drop-routine':
      return dependentsOfRoutine(catalog, change);
    case 'drop-schema':
      return catalog
        .relations()
        .filter(({ schema, owner }) => schema === change.name && !owner)
        .map(asRelation);
    default:
      return [];
  }
}

/** Everything CASCADE would drop, at any distance. Empty for a change that is no drop. */
export function dependentsOf(catalog: Catalog, change: Change): Dependent[] {
  const found = new Map<string, Dependent>();
  const note = (dependents: Dependent[]) => {
    for (const dependent of dependents) found.set(describeDependent(dependent), dependent);
  };
  note(directDependents(catalog, change));
  for (const dependent of found.values()) {
    if (dependent.kind === 'relation') note(dependentsOfRelation(catalog, dependent.table));
    else if (dependent.kind === 'column') note(dependentsOfColumn(catalog, dependent.table, dependent.name));
  }
  return [...found.values()];
}
