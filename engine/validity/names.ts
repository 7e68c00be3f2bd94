// The names in a schema: missing, taken already, or held by another kind of object.
import type { RelationKind } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { labelOf, type Relation } from '../schema/model';
import { shown } from '../schema/typing/coercion';
import { isSystemColumn } from '../schema/typing/sources';
import { as, each } from '../sql/ast';
import type { QualifiedName } from '../sql/identifiers';
import { code, type Inquiry } from './inquiry';
import * as find from './lookups';
import type { Checks, Step } from './rejection';

const CREATIONS = ['create-table', 'create-from-query', 'create-sequence'];

/** IF EXISTS, on the statement's own table. */
export const toleratesAbsence = ({ node, change }: Step): boolean =>
  (
    as(node, 'AlterTableStmt') ??
    as(node, 'RenameStmt') ??
    as(node, 'AlterSeqStmt') ??
    as(node, 'AlterObjectSchemaStmt')
  )?.missing_ok === true ||
  ((change.kind === 'drop-relation' || change.kind === 'drop-attachment') && change.ifExists);

/** The relation that a change works on. Reports it if it is missing. */
export function subjectOf(inquiry: Inquiry, step: Step): Relation | undefined {
  const { change, before } = step;
  if (!('table' in change) || !change.table || CREATIONS.includes(change.kind) || change.kind === 'hand-over')
    return undefined;
  if (toleratesAbsence(step) || (change.kind === 'rename-relation' && change.isIndex))
    return find.seenRelation(before, change.table);
  const noun = change.kind === 'drop-relation' ? change.relationKind : undefined;
  const at = change.kind === 'drop-relation' ? change.span.start : firstOffset(step);
  return find.requireRelation(inquiry, before, change.table, { at, isFatal: change.kind !== 'drop-relation' }, noun);
}

const firstOffset = ({ node }: Step) =>
  (as(node, 'AlterTableStmt') ?? as(node, 'IndexStmt') ?? as(node, 'RenameStmt') ?? as(node, 'CreateTrigStmt'))
    ?.relation?.location ?? 0;

/** What holds a name among a schema's tables and indexes. */
function holderOf(catalog: Catalog, name: { schema: string; name: string }) {
  const [relation, index] = [find.seenRelation(catalog, name), catalog.findIndex(name)];
  if (index)
    return {
      label: `an index ${code(name.name)}, on ${code(labelOf(index.table))}`,
      subject: { kind: 'index', name: name.name, owner: index.table.id } as const,
    };
  // A temporary table may have ended with a transaction.
  if (!relation || relation.isAssumed || relation.schema === 'pg_temp') return undefined;
  const kind = relation.kind.includes('view') ? 'view' : 'relation';
  return {
    label: `a ${find.describeRelation(relation)}`,
    subject: { kind, name: name.name, owner: relation.id } as const,
  };
}

export function requireFreeName(
  inquiry: Inquiry,
  catalog: Catalog,
  name: { schema: string; name: string },
  at?: number,
): void {
  const holder = holderOf(catalog, name);
  if (holder) inquiry.duplicate(catalog, holder.subject, `There is already ${holder.label}.`, 'duplicate_table', at);
}

/** A table has a row type of its own name, so tables and types share names. */
function requireFreeType(
  inquiry: Inquiry,
  catalog: Catalog,
  name: { schema: string; name: string },
  at?: number,
): void {
  const type = catalog.findType(name);
  if (type)
    inquiry.duplicate(
      catalog,
      { kind: 'type', name: type.name, owner: type.id },
      `There is already a type ${code(labelOf(type))}.`,
      'duplicate_object',
      at,
    );
}

export function warnOfOther(
  inquiry: Inquiry,
  catalog: Catalog,
  name: { schema: string; name: string },
  difference = '',
): void {
  const holder = holderOf(catalog, name);
  if (holder && catalog.certainty.isSure('gone', holder.subject))
    inquiry.reject(
      'name-taken',
      `This does nothing, as there is already ${holder.label}${difference}. Give it another name.`,
      name.name,
    );
}

function createRelation(
  inquiry: Inquiry,
  { change, before, node }: Step<'create-table' | 'create-from-query' | 'create-sequence'>,
): void {
  const isTemporary =
    'persistence' in change ? change.persistence === 't' : as(node, 'CreateSeqStmt')?.sequence?.relpersistence === 't';
  const name = { schema: isTemporary ? 'pg_temp' : before.schemaFor(change.table), name: change.table.name };
  const kind: RelationKind = 'relationKind' in change ? change.relationKind : 'sequence';
  const existing = before.find(name);
  find.requireSchema(inquiry, before, change.table.schema, change.table.name);
  if ('ifNotExists' in change ? change.ifNotExists : as(node, 'CreateSeqStmt')?.if_not_exists) {
    if (existing?.kind !== kind) warnOfOther(inquiry, before, name);
  } else if (change.kind !== 'create-from-query' || !change.replaces || existing?.kind !== 'view')
    requireFreeName(inquiry, before, name);
  if (!existing) requireFreeType(inquiry, before, name);
}

function requireEnum(
  inquiry: Inquiry,
  catalog: Catalog,
  name: QualifiedName,
  old: string | undefined,
  added: string | undefined,
): void {
  const type = find.requireUserType(inquiry, catalog, name, { isFatal: true });
  if (type && !type.values) inquiry.reject('malformed', `${code(labelOf(type))} is no enum.`, name.name);
  if (type && old !== undefined) find.requireLabel(inquiry, catalog, type, old);
  if (added !== undefined && type?.values?.includes(added))
    inquiry.duplicate(
      catalog,
      { kind: 'label', name: added, owner: type.id },
      `The enum ${code(labelOf(type))} already has the label ${shown(added)}.`,
      'duplicate_object',
    );
}

export const NAME_CHECKS: Checks = {
  'create-table'(inquiry, step) {
    const { change, before, isSkipped } = step;
    createRelation(inquiry, step);
    if (isSkipped) return;
    const schema = change.persistence === 't' ? 'pg_temp' : before.schemaFor(change.table);
    for (const name of [
      ...change.parents,
      ...change.like.map(({ table }) => table).filter((table) => !before.findType(table)),
    ])
      find.requireRelation(inquiry, before, name, { at: change.span.end });
    const isRepeated = (item: { name?: string }, position: number, all: readonly { name?: string }[]) =>
      item.name !== undefined && all.findIndex(({ name }) => name === item.name) < position;
    for (const { name = '', span } of [...change.columns.filter(isRepeated), ...change.constraints.filter(isRepeated)])
      inquiry.reject('duplicate', `${code(name)} is defined twice.`, inquiry.spanOf(name, span.start));
    for (const { name, span } of change.columns.filter((column) => isSystemColumn(column.name)))
      inquiry.reject('duplicate', `Every table has a system column ${code(name)}.`, span.start);
    const [, second] = change.constraints.filter(({ kind }) => kind === 'primary-key');
    if (second)
      inquiry.reject(
        'duplicate',
        'A table has one primary key. List all of its columns in one `PRIMARY KEY (…)`.',
        second.span,
      );
    for (const { name, index, span } of inquiry.hasFailed ? [] : change.constraints)
      if (name !== undefined && index) requireFreeName(inquiry, before, { schema, name }, span.start);
  },
  'create-from-query': createRelation,
  'create-sequence': createRelation,
  'own-sequence'(inquiry, { change: { owner }, after }) {
    const table = owner && find.requireRelation(inquiry, after, owner.table);
    if (table) find.requireColumn(inquiry, after, table, owner.column);
  },
  'drop-index'(inquiry, { change, before }) {
    if (!change.ifExists) find.requireIndex(inquiry, before, change.index);
  },
  'alter-index'(inquiry, step) {
    const { change, before } = step;
    for (const name of toleratesAbsence(step) ? [] : [change.index, change.attaches])
      if (name) find.requireIndex(inquiry, before, name);
  },
  reindex(inquiry, { change: { scope, target }, before }) {
    if (scope === 'index') find.requireIndex(inquiry, before, target);
    if (scope === 'table') find.requireRelation(inquiry, before, target);
  },
  'rename-relation'(inquiry, step) {
    const { change, before } = step;
    const found = before.findIndex(change.table)?.table ?? find.seenRelation(before, change.table);
    if (change.isIndex && !toleratesAbsence(step)) find.requireIndex(inquiry, before, change.table);
    find.requireSchema(
      inquiry,
      before,
      change.to.schema,
      undefined,
      inquiry.tokens.span(inquiry.tokens.length - 1).start,
    );
    const name = found && { schema: change.to.schema ?? found.schema, name: change.to.name ?? change.table.name };
    if (!name || (name.schema === found.schema && change.to.schema !== undefined)) return;
    requireFreeName(inquiry, before, name, change.span.start);
    if (!before.findIndex(change.table)) requireFreeType(inquiry, before, name, change.span.start);
  },
  'create-type'(inquiry, { change, before }) {
    const name = { schema: before.schemaFor(change.name), name: change.name.name };
    const holder = before.findIndex(name) ? undefined : holderOf(before, name);
    find.requireSchema(inquiry, before, change.name.schema, name.name);
    requireFreeType(inquiry, before, name);
    if (holder)
      inquiry.duplicate(
        before,
        holder.subject,
        `There is already ${holder.label}, whose rows are a type of that name.`,
        'duplicate_object',
      );
    const twice = change.values?.find((value, position, all) => all.indexOf(value) < position);
    if (twice !== undefined) inquiry.reject('duplicate', `The label ${shown(twice)} is listed twice.`, twice);
  },
  'drop-type'(inquiry, { change, before }) {
    if (!change.ifExists) find.requireUserType(inquiry, before, change.name);
  },
  'rename-type'(inquiry, { change, before }) {
    const type = find.requireUserType(inquiry, before, change.name, { at: 0 });
    find.requireSchema(inquiry, before, change.to.schema);
    if (type && change.to.schema !== type.schema)
      requireFreeType(inquiry, before, { ...type, ...change.to }, change.span.start);
  },
  'add-enum-value'(inquiry, { change, before, node }) {
    const isThere = before.findType(change.name)?.values?.includes(change.value);
    if (!isThere || !as(node, 'AlterEnumStmt')?.skipIfNewValExists)
      requireEnum(inquiry, before, change.name, change.beside, change.value);
  },
  'rename-enum-value': (inquiry, { change, before }) =>
    requireEnum(inquiry, before, change.name, change.value, change.to),
  'alter-domain': (inquiry, { change, before }) => void find.requireUserType(inquiry, before, change.name),
  'drop-schema'(inquiry, { change, before }) {
    if (!change.ifExists) find.requireSchema(inquiry, before, change.name);
  },
  'rename-schema': (inquiry, { change, before }) => find.requireSchema(inquiry, before, change.name),
  grant(inquiry, { change, before, node }) {
    const places = each(as(node, 'GrantStmt')?.objects, 'RangeVar');
    for (const schema of change.schemas) find.requireSchema(inquiry, before, schema);
    for (const [position, name] of change.tables.entries()) {
      const table = find.requireRelation(inquiry, before, name, { at: places[position]?.location });
      for (const { column } of change.grants)
        if (table && column !== undefined) find.requireColumn(inquiry, before, table, column);
    }
  },
};
