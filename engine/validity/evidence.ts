// Keeps the catalog's certainty in step with what runs: for sure, perhaps, or in a form that is known only in part.
import type { Change } from '../changes/change';
import type { Declaration } from '../changes/declarations';
import type { Catalog } from '../schema/catalog';
import type { ObjectKind, Subject } from '../schema/certainty';
import { named, type Relation } from '../schema/model';
import { existingRelation } from '../schema/relations';
import { familyOf } from '../schema/relationships';
import type { QualifiedName } from '../sql/identifiers';
import { seenRelation } from './lookups';
import { isPlatformSchema } from './outside';
import { noteSideEffects, PARTS } from './side-effects';
import { touchesOf, type Touch } from './touches';

/** Whether a name stands for one that is not known. */
export type IsBlank = (name: string) => boolean;

/** What else must be missing from history, if something of a kind is. */
const ALSO_MISSING: Partial<Record<ObjectKind, readonly ObjectKind[]>> = {
  relation: ['index', 'type', 'routine', 'operator', 'schema', 'extension', 'publication'],
  type: ['routine', 'operator', 'extension'],
  routine: ['type', 'operator', 'extension'],
  column: ['constraint', 'index', 'key'],
  constraint: ['index', 'key'],
  index: ['key'],
};

const ownerOf = (catalog: Catalog, { kind, within }: Touch) =>
  within && (kind === 'label' ? catalog.findType(within) : catalog.find(within))?.id;

function nameIn(change: Change): QualifiedName | undefined {
  if ('table' in change) return change.table;
  if ('index' in change) return change.index;
  return 'name' in change && typeof change.name === 'object' ? change.name : undefined;
}

/** The schema that a change works in. */
function schemaOf(catalog: Catalog, change: Change): string | undefined {
  const name = nameIn(change);
  if (!name) return undefined;
  const isNew = change.kind.startsWith('create-') && change.kind !== 'create-index';
  const found = isNew ? undefined : (catalog.find(name) ?? catalog.findIndex(name)?.table ?? catalog.findType(name));
  return found?.schema ?? catalog.schemaFor(name);
}

/** Renaming what history lacks leaves something that it lacks under the new name. */
function isThere(catalog: Catalog, { kind, within }: Touch, { schema, name }: QualifiedName): boolean {
  const table = within && catalog.find(within);
  switch (kind) {
    case 'column':
      return table?.columns.some((column) => column.name === name && !column.isUnseen) === true;
    case 'constraint':
    case 'attachment':
      return (
        named<{ name: string }>((kind === 'constraint' ? table?.constraints : table?.attachments) ?? [], name) !==
        undefined
      );
    case 'label':
      return within !== undefined && catalog.findType(within)?.values?.includes(name) === true;
    case 'type':
      return catalog.findType({ schema, name }) !== undefined;
    case 'index':
      return catalog.findIndex({ schema, name }) !== undefined;
    default:
      return seenRelation(catalog, { schema, name }) !== undefined;
  }
}

/** `before` is the schema that the change met. */
export function noteCertain(catalog: Catalog, before: Catalog, change: Change): void {
  for (const subject of lostTo(catalog, before, change))
    if (catalog.certainty.isSure('made', subject))
      catalog.certainty = catalog.certainty.seeing(subject, 'dropped along');
  const hasDoubts = !catalog.certainty.isWhole || !catalog.hasHistory;
  for (const touch of touchesOf(before, change)) {
    const { kind, name, fate, stays } = touch;
    if (name === undefined || stays === true || !(fate ?? hasDoubts)) continue;
    const schema = schemaOf(before, change);
    // Other overloads may remain.
    if (kind === 'routine' && catalog.findRoutines({ schema, name }).length) continue;
    const subject = { kind, name, schema, owner: ownerOf(before, touch) };
    if (fate ?? isThere(catalog, touch, { schema, name })) catalog.certainty = catalog.certainty.seeing(subject, fate);
    else catalog.doubt('made', subject);
  }
  if (!catalog.certainty.isWhole) noteDefinition(catalog, change);
  noteSideEffects(catalog, change);
}

/** The constraints and indexes that a drop has taken along, on a table and on those that refer to it. */
function lostTo(catalog: Catalog, before: Catalog, change: Change): Subject[] {
  const dropped =
    change.kind === 'drop-column' || change.kind === 'drop-relation' ? before.find(change.table) : undefined;
  return (dropped ? [dropped, ...before.referrers(dropped)] : []).flatMap((table): Subject[] => {
    const { constraints = [], indexes = [] } = catalog.relation(table.id) ?? {};
    return [
      ...table.constraints
        .filter(({ name }) => !named(constraints, name))
        .map(({ name }) => ({ kind: 'constraint' as const, name, owner: table.id })),
      ...table.indexes
        .filter(({ name }) => !named(indexes, name))
        .map(({ name }) => ({ kind: 'index' as const, name, schema: table.schema })),
    ];
  });
}

/** What is made anew is as the catalog has it, although others of its name may exist unseen. */
function noteDefinition(catalog: Catalog, change: Change): void {
  const trust = (subject: Subject) => (catalog.certainty = catalog.certainty.trusting(subject));
  if (change.kind === 'create-routine' && catalog.findRoutines(change.routine.name).length === 1)
    trust({ kind: 'routine', name: change.routine.name.name });
  if (change.kind === 'create-index')
    trust({ kind: 'index', name: change.name, owner: catalog.find(change.table)?.id });
  if (change.kind === 'create-from-query')
    trust({ kind: 'view', name: change.table.name, owner: catalog.find(change.table)?.id });
}

/** For a change that may not have run, or not under these names. With `before`, the catalog has taken it all the same. */
export function noteUncertain(
  catalog: Catalog,
  before: Catalog | undefined,
  change: Change,
  isBlank: IsBlank = () => false,
): void {
  for (const touch of touchesOf(before ?? catalog, change)) {
    const { kind, way, within } = touch;
    const name = touch.name === undefined || isBlank(touch.name) ? undefined : touch.name;
    const isElsewhere = within === undefined || isBlank(within.name) || isBlank(within.schema ?? '');
    const owner = isElsewhere ? undefined : ownerOf(catalog, touch);
    if (!isElsewhere && owner === undefined) continue;
    const table = catalog.relation(owner);
    for (const member of table ? familyOf(catalog, table).map(({ id }) => id) : [owner]) {
      for (const doubt of before ? (['made', 'gone'] as const) : [way])
        catalog.doubt(doubt, { kind, name, owner: member });
    }
  }
  for (const subject of before ? lostTo(catalog, before, change) : []) catalog.doubt('made', subject);
  // An index is dropped by its name alone, and may have been a key.
  const indexed = change.kind === 'drop-index' ? before?.findIndex(change.index) : undefined;
  if (indexed?.index.isUnique) catalog.doubt('made', { kind: 'key', owner: indexed.table.id });
  noteSideEffects(catalog, change);
}

export function noteUncertainDeclaration(
  catalog: Catalog,
  declaration: Declaration,
  isBlank: IsBlank = () => false,
): void {
  const kinds: Partial<Record<Declaration['kind'], ObjectKind>> = {
    'create-schema': 'schema',
    'create-extension': 'extension',
    'drop-extension': 'extension',
    publication: 'publication',
    'drop-publication': 'publication',
  };
  const kind = declaration.kind === 'unfollowed' ? declaration.object : kinds[declaration.kind];
  if (!kind && declaration.kind !== 'unfollowed') return;
  const name = 'name' in declaration && !isBlank(declaration.name ?? '') ? declaration.name : undefined;
  for (const doubt of ['made', 'gone'] as const) catalog.doubt(doubt, { kind, name });
}

/** A new table is only as certain as those that it is modelled on, and `external` may add to it. */
export function noteNewTable(
  catalog: Catalog,
  change: Change<'create-table'>,
  hasExternalParts: (table: Relation) => boolean,
): void {
  const table = existingRelation(catalog, change);
  if (!table) return;
  const models = [...change.parents, ...change.like.map((like) => like.table)].flatMap(
    (name) => catalog.find(name) ?? [],
  );
  for (const kind of models.length ? PARTS : []) {
    for (const doubt of ['made', 'gone'] as const)
      if (models.some(({ id }) => !catalog.certainty.isSure(doubt, { kind, owner: id })))
        catalog.doubt(doubt, { kind, owner: table.id });
  }
  // No column has this name, so the doubt is felt only by what takes all columns, such as `*`.
  if (hasExternalParts(table)) catalog.doubt('made', { kind: 'column', name: '', owner: table.id });
}

/** A table that history lacks may be its namesake in another schema, where the runner sets the search path. */
export function noteNamesakes(catalog: Catalog, table: QualifiedName): void {
  if (!catalog.find(table)?.isUnseen || isPlatformSchema(table.schema ?? '')) return;
  for (const { id: owner } of catalog.relations().filter(({ name, isUnseen }) => name === table.name && !isUnseen))
    for (const kind of PARTS) for (const doubt of ['made', 'gone'] as const) catalog.doubt(doubt, { kind, owner });
}

/** A migration that has run and needed something which no earlier one made shows that history is incomplete. */
export function noteGaps(catalog: Catalog, gaps: readonly Subject[]): void {
  for (const { kind, name } of gaps) {
    if (kind === 'schema' || kind === 'publication') catalog.doubt('made', { kind, name });
    else for (const other of [kind, ...((kind && ALSO_MISSING[kind]) ?? [])]) catalog.doubt('made', { kind: other });
  }
}
