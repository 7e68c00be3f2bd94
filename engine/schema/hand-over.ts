// What the hand-over blocks of plans/steps do to the catalog. The generators' tests hold the two together.
import type { Change } from '../changes/change';
import type { Catalog } from './catalog';
import { updateColumn } from './columns';
import { indexSpelling, renameIndexOrConstraint } from './constraints';
import { isSyncTrigger, named, type Constraint, type Index, type Relation, type Use } from './model';
import { moveRelation } from './relations';
import { policiesUsing, sequencesOwnedBy, viewsUsing } from './relationships';
import { Tokens } from '../sql/tokens';

export function handOver(catalog: Catalog, change: Change<'hand-over'>): void {
  const table = catalog.findOrAssume(change.table);
  if (change.column === undefined) handOverTable(catalog, table, catalog.findOrAssume(change.heir));
  else handOverColumn(catalog, table, change.column, change.heir.name);
}

/** Each index and constraint of a table, with the one that does its job on the other, if any. */
export function twinsOf(table: Relation, other: Relation): { name: string; twin?: string }[] {
  const free = partsOf(other);
  return partsOf(table).map(({ name, shape }) => {
    const position = free.findIndex((part) => part.shape === shape);
    return { name, twin: position < 0 ? undefined : free.splice(position, 1)[0]?.name };
  });
}

function partsOf({ indexes, constraints }: Relation): { name: string; shape: string }[] {
  const ofIndex = (index: Index) => {
    const { kind, columns } = named(constraints, index.name) ?? {};
    return kind === 'primary-key' ? kind : [kind, index.isUnique, columns ?? indexSpelling(index)].join();
  };
  const ofConstraint = ({ references, columns, definition }: Constraint) =>
    references
      ? [columns, references.table, references.columns, new Tokens(references.actions).spelling()].join()
      : new Tokens(definition).spelling();
  return [
    ...indexes.map((index) => ({ name: index.name, shape: ofIndex(index) })),
    ...constraints
      .filter(({ kind }) => kind === 'check' || kind === 'foreign-key')
      .map((constraint) => ({ name: constraint.name, shape: ofConstraint(constraint) })),
  ];
}

/** Views and policies that read the table are made again. */
function repointUses(catalog: Catalog, table: Relation, repoint: (use: Use) => Use): void {
  const repointed = (uses: readonly Use[]) => uses.map((use) => (use.table === table.id ? repoint(use) : use));
  for (const user of [...viewsUsing(catalog, table), ...policiesUsing(catalog, table).map((policy) => policy.table)]) {
    catalog.update(user, ({ uses, attachments }) => ({
      uses: repointed(uses),
      attachments: attachments.map((item) => (item.uses ? { ...item, uses: repointed(item.uses) } : item)),
    }));
  }
}

function handOverColumn(catalog: Catalog, table: Relation, column: string, heir: string): void {
  const repointed = <Item extends { readonly columns: readonly string[] }>(item: Item): Item => ({
    ...item,
    columns: item.columns.map((name) => (name === column ? heir : name)),
  });
  catalog.update(table, ({ attachments }) => ({ attachments: attachments.map(repointed) }));
  const options = named(table.columns, column)?.properties?.['identity options'];
  if (options !== undefined)
    updateColumn(catalog, table, heir, {
      properties: { ...named(table.columns, heir)?.properties, 'identity options': options },
    });
  repointUses(catalog, table, repointed);
}

function handOverTable(catalog: Catalog, table: Relation, heir: Relation): void {
  const twins = twinsOf(table, heir);
  for (const { name, twin = name } of twins.filter((part) => part.twin !== undefined && part.twin !== part.name)) {
    renameIndexOrConstraint(catalog, table, name, '');
    renameIndexOrConstraint(catalog, heir, twin, name);
    renameIndexOrConstraint(catalog, table, '', twin);
  }
  for (const sequence of sequencesOwnedBy(catalog, table)) {
    const [twin] = sequencesOwnedBy(catalog, heir, sequence.owner?.column);
    if (twin) swapSequences(catalog, sequence, twin);
  }
  repointUses(catalog, table, (use) => ({ ...use, table: heir.id }));

  const { grants, hasRowSecurity, properties, publications = [], comment } = table;
  const withProperties = <Item extends Index | Constraint>(items: readonly Item[], originals: readonly Item[]) =>
    items.map((item) => ({ ...item, properties: named(originals, item.name)?.properties ?? item.properties }));
  catalog.update(heir, (own) => ({
    grants,
    hasRowSecurity,
    properties,
    comment: comment ?? own.comment,
    publications: [...(own.publications ?? []).filter(({ name }) => !named(publications, name)), ...publications],
    attachments: [...own.attachments, ...table.attachments.filter(({ name }) => !isSyncTrigger(name))],
    indexes: withProperties(own.indexes, table.indexes),
    constraints: withProperties(own.constraints, table.constraints),
    columns: own.columns.map((column) => {
      const original = named(table.columns, column.name);
      return { ...column, properties: original?.properties, comment: original?.comment ?? column.comment };
    }),
  }));
  catalog.update(table, ({ attachments }) => ({
    grants: [],
    hasRowSecurity: false,
    publications: [],
    properties: { ...properties, 'forced row security': undefined },
    attachments: attachments.filter(({ name }) => isSyncTrigger(name)),
  }));
}

function swapSequences(catalog: Catalog, sequence: Relation, twin: Relation): void {
  moveRelation(catalog, sequence, { name: '' });
  moveRelation(catalog, twin, { name: sequence.name });
  moveRelation(catalog, sequence, { name: twin.name });
  catalog.update(twin, () => ({ grants: sequence.grants }));
}
