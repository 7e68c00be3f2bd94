// How relations lean on one another.
import type { Catalog } from './catalog';
import type { Column, Constraint, Relation, Routine, Use, UserType } from './model';

export interface ForeignKey {
  readonly table: Relation;
  readonly constraint: Constraint;
}

export const childrenOf = (catalog: Catalog, table: Relation): Relation[] =>
  catalog.referrers(table).filter((other) => other.parents.includes(table.id));

/** The table with its partitions and inheritance children, at any depth. */
export function familyOf(catalog: Catalog, table: Relation, only = false): Relation[] {
  const family = [table];
  if (only) return family;
  for (const member of family) {
    for (const child of childrenOf(catalog, member)) if (!family.some(({ id }) => id === child.id)) family.push(child);
  }
  return family;
}

export const defaultPartitionOf = (catalog: Catalog, table: Relation): Relation | undefined =>
  childrenOf(catalog, table).find((child) => child.bound?.node.is_default);

export const foreignKeysTo = (catalog: Catalog, target: Relation, column?: string): ForeignKey[] =>
  catalog
    .referrers(target)
    .flatMap((table) =>
      table.constraints
        .filter(({ references }) => references?.table === target.id && (!column || references.columns.includes(column)))
        .map((constraint) => ({ table, constraint })),
    );

export const referencedBy = (catalog: Catalog, constraints: readonly Constraint[]): Relation[] =>
  constraints.flatMap((constraint) => catalog.relation(constraint.references?.table) ?? []);

const isUsedIn = (uses: readonly Use[] | undefined, table: Relation, column?: string) =>
  uses?.some((use) => use.table === table.id && (!column || use.columns.includes(column))) === true;

export const viewsUsing = (catalog: Catalog, table: Relation, column?: string): Relation[] =>
  catalog.referrers(table).filter((view) => isUsedIn(view.uses, table, column));

/** The policies whose subqueries read the table. */
export const policiesUsing = (
  catalog: Catalog,
  table: Relation,
  column?: string,
): { table: Relation; name: string }[] =>
  catalog
    .referrers(table)
    .flatMap((other) =>
      other.attachments.filter(({ uses }) => isUsedIn(uses, table, column)).map(({ name }) => ({ table: other, name })),
    );

export const routinesUsing = (catalog: Catalog, table: Relation, column?: string): Routine[] =>
  catalog.routines().filter(({ uses }) => isUsedIn(uses, table, column));

export const routinesOfType = (catalog: Catalog, { id }: UserType): Routine[] =>
  catalog
    .routines()
    .filter(({ parameters, returns }) => returns?.id === id || parameters.some(({ type }) => type?.id === id));

export const sequencesOwnedBy = (catalog: Catalog, table: Relation, column?: string): Relation[] =>
  catalog.referrers(table).filter(({ owner }) => owner?.table === table.id && (!column || owner.column === column));

export const columnsOfType = (catalog: Catalog, type: UserType): { table: Relation; column: Column }[] =>
  catalog
    .referrers(type)
    .flatMap((table) =>
      table.columns.filter((column) => column.type?.id === type.id).map((column) => ({ table, column })),
    );
