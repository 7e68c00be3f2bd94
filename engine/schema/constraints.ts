// Adding, renaming and dropping constraints and indexes, on a table and its partitions.
import type { ConstraintSpec, IndexShape } from '../changes/change';
import type { Catalog } from './catalog';
import { updateColumn } from './columns';
import { named, primaryKeyOf, without, type Constraint, type Index, type Relation } from './model';
import { constraintName, indexName } from './names';
import { childrenOf, familyOf } from './relationships';

export const indexSpelling = ({ definition }: IndexShape): string =>
  definition.toLowerCase().replace(/using btree|[\s"]/g, '');

/** An index of a partition that PostgreSQL would adopt in place of building one. */
export const adoptableIndex = (partition: Relation, wanted: IndexShape): Index | undefined =>
  partition.indexes.find(
    (index) => !index.parent && index.isUnique === wanted.isUnique && indexSpelling(index) === indexSpelling(wanted),
  );

export function adoptIndex(catalog: Catalog, partition: Relation, name: string, parent: string | undefined): void {
  catalog.update(partition, ({ indexes }) => ({
    indexes: indexes.map((index) => (index.name === name ? { ...index, parent } : index)),
  }));
}

/** Gives a table its own copy of another table's index, and of the constraint the index backs. */
export function copyIndex(catalog: Catalog, from: Relation, index: Index, to: Relation, parent?: string): void {
  const constraint = named(from.constraints, index.name);
  const name = constraint
    ? constraintName(catalog, to, { ...constraint, name: undefined, index })
    : indexName(catalog, to, index);
  if (constraint) catalog.update(to, ({ constraints }) => ({ constraints: [...constraints, { ...constraint, name }] }));
  addIndex(catalog, to, { ...index, name, parent });
}

export function inheritIndex(catalog: Catalog, parent: Relation, index: Index, partition: Relation): void {
  const existing = adoptableIndex(catalog.relation(partition.id) ?? partition, index);
  if (existing) adoptIndex(catalog, partition, existing.name, index.name);
  else copyIndex(catalog, catalog.relation(parent.id) ?? parent, index, partition, index.name);
}

export function addIndex(catalog: Catalog, table: Relation, index: Index, only = false): void {
  catalog.update(table, ({ indexes }) => ({ indexes: [...indexes, index] }));
  if (!table.partitionKey || only) return;
  for (const partition of childrenOf(catalog, table)) inheritIndex(catalog, table, index, partition);
}

/** Also drops the constraint that the index backs. */
export function dropIndex(catalog: Catalog, table: Relation, name: string): void {
  catalog.update(table, ({ indexes, constraints }) => ({
    indexes: without(indexes, name),
    constraints: constraints.filter((constraint) => constraint.name !== name || isInheritedAsIs(constraint)),
  }));
  for (const partition of table.partitionKey ? childrenOf(catalog, table) : []) {
    for (const index of partition.indexes) if (index.parent === name) dropIndex(catalog, partition, index.name);
  }
}

/** The kinds that have no index, and reach partitions under their own name. */
export const isInheritedAsIs = ({ kind }: Pick<Constraint, 'kind'>): boolean =>
  kind === 'check' || kind === 'foreign-key' || kind === 'not-null';

/** An index and the constraint it backs share a name, so renaming either renames both. */
export function renameIndexOrConstraint(catalog: Catalog, table: Relation, from: string, to: string): void {
  const rename = <Item extends { name: string }>(item: Item) => (item.name === from ? { ...item, name: to } : item);
  catalog.update(table, ({ indexes, constraints }) => ({
    indexes: indexes.map(rename),
    constraints: constraints.map(rename),
  }));
  for (const partition of table.partitionKey ? childrenOf(catalog, table) : []) {
    for (const index of partition.indexes) if (index.parent === from) adoptIndex(catalog, partition, index.name, to);
  }
}

export function addConstraint(catalog: Catalog, table: Relation, spec: ConstraintSpec, only = false): void {
  const name = constraintName(catalog, table, spec);
  const adopted = spec.usingIndex === undefined ? undefined : named(table.indexes, spec.usingIndex);
  const referenced = spec.references && catalog.findOrAssume(spec.references.table);
  const constraint: Constraint = {
    kind: spec.kind,
    name,
    columns: adopted ? adopted.keys.filter((key) => key !== undefined) : spec.columns,
    isValid: !spec.notValid && spec.isEnforced,
    definition: spec.definition,
    timing: spec.timing,
    expression: spec.expression,
    references: referenced && {
      table: referenced.id,
      columns: spec.references.columns.length ? spec.references.columns : (primaryKeyOf(referenced)?.columns ?? []),
      actions: spec.references.actions,
    },
    addedIn: catalog.migration,
  };

  const family = familyOf(catalog, table, only);
  const isInherited =
    spec.kind === 'foreign-key' ? table.partitionKey : isInheritedAsIs(spec) && !/no\s+inherit$/i.test(spec.definition);
  if (adopted) renameIndexOrConstraint(catalog, table, adopted.name, name);
  for (const member of isInherited ? family : [table]) {
    catalog.update(member, ({ constraints }) => ({ constraints: [...without(constraints, name), constraint] }));
  }
  if (spec.index) addIndex(catalog, table, { ...spec.index, name }, only);
  if (spec.kind === 'primary-key' || (spec.kind === 'not-null' && constraint.isValid))
    markNotNull(catalog, family, constraint.columns);
}

function markNotNull(catalog: Catalog, tables: readonly Relation[], columns: readonly string[]): void {
  for (const table of tables) for (const column of columns) updateColumn(catalog, table, column, { notNull: true });
}

export function validateConstraint(catalog: Catalog, table: Relation, name: string): void {
  const family = familyOf(catalog, table);
  for (const member of family) {
    catalog.update(member, ({ constraints }) => ({
      constraints: constraints.map((constraint) =>
        constraint.name === name ? { ...constraint, isValid: true } : constraint,
      ),
    }));
  }
  const constraint = named(table.constraints, name);
  if (constraint?.kind === 'not-null') markNotNull(catalog, family, constraint.columns);
}

export function dropConstraint(catalog: Catalog, table: Relation, name: string): void {
  const constraint = named(table.constraints, name);
  if (constraint && !isInheritedAsIs(constraint)) {
    dropIndex(catalog, table, name);
    return;
  }
  // From 18 every NOT NULL is a constraint with an automatic name.
  const freed = constraint
    ? constraint.columns.filter(() => constraint.kind === 'not-null')
    : table.columns.map((column) => column.name).filter((column) => name === `${table.name}_${column}_not_null`);
  for (const member of familyOf(catalog, table)) {
    catalog.update(member, ({ constraints }) => ({ constraints: without(constraints, name) }));
    for (const column of freed) updateColumn(catalog, member, column, { notNull: false });
  }
}
