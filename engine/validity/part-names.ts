// The names of a table's columns, constraints, indexes and triggers: missing, or taken already.
import type { Change, ConstraintSpec, RelationKind } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { isInheritedAsIs } from '../schema/constraints';
import { labelOf, named, primaryKeyOf, type Relation } from '../schema/model';
import { familyOfType, isSameType, typeToSql } from '../schema/types';
import { isSystemColumn } from '../schema/typing/sources';
import { as } from '../sql/ast';
import { code, type Inquiry } from './inquiry';
import * as find from './lookups';
import { requireFreeName, toleratesAbsence, warnOfOther } from './names';
import type { Step } from './rejection';

function requireFreeConstraint(inquiry: Inquiry, catalog: Catalog, table: Relation, name: string, at?: number): void {
  const message = `${code(labelOf(table))} already has a constraint ${code(name)}.`;
  // An inherited check merges with one that is the same.
  if (named(table.constraints, name) && !table.parents.length)
    inquiry.duplicate(catalog, { kind: 'constraint', name, owner: table.id }, message, 'duplicate_object', at);
}

function addConstraint(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  { kind, name, index, usingIndex, span }: ConstraintSpec,
): void {
  const key = kind === 'primary-key' ? primaryKeyOf(table) : undefined;
  if (key && inquiry.trusts(catalog, 'constraint', key.name, table)) {
    const message = `${code(labelOf(table))} already has a primary key, ${code(key.name)}. Drop it first.`;
    inquiry.reject('duplicate', message, span, { condition: 'invalid_table_definition' });
    return;
  }
  if (usingIndex !== undefined) find.requireIndex(inquiry, catalog, { schema: table.schema, name: usingIndex });
  if (name === undefined) return;
  if (index ?? (usingIndex !== undefined && usingIndex !== name))
    requireFreeName(inquiry, catalog, { schema: table.schema, name }, span.start);
  requireFreeConstraint(inquiry, catalog, table, name, span.start);
}

function requireConstraint(inquiry: Inquiry, catalog: Catalog, table: Relation, name: string): void {
  // From 18 each NOT NULL is a constraint, which the catalog holds as part of its column.
  if (/_not_null\d*$/.test(name) && inquiry.circumstances.version >= 18) return;
  const hint = named(table.indexes, name) && 'That is an index, and no constraint.';
  find.requirePart(inquiry, catalog, table, {
    noun: 'constraint',
    name,
    parts: [...table.constraints, ...table.attachments],
    hint,
  });
}

function requireFreeColumn(inquiry: Inquiry, catalog: Catalog, table: Relation, name: string, at?: number): void {
  const message = `${code(labelOf(table))} already has a column ${code(name)}.`;
  if (find.seenColumn(table, name))
    inquiry.duplicate(catalog, { kind: 'column', name, owner: table.id }, message, 'duplicate_column', at);
  else if (isSystemColumn(name)) inquiry.reject('duplicate', `Every table has a system column ${code(name)}.`, name);
}

function requireKind(inquiry: Inquiry, catalog: Catalog, table: Relation, wanted: readonly RelationKind[]): void {
  const isSure =
    !table.isAssumed && inquiry.trusts(catalog, table.kind.includes('view') ? 'view' : 'relation', table.name, table);
  if (isSure && !wanted.includes(table.kind))
    inquiry.reject(
      'malformed',
      `${code(labelOf(table))} is a ${table.kind}, and this needs a ${wanted[0] ?? ''}.`,
      table.name,
    );
}

const TABLES: readonly RelationKind[] = ['table', 'foreign table'];
const KINDS_NEEDED: Partial<Record<Change['kind'], readonly RelationKind[]>> = {
  'add-column': TABLES,
  'drop-column': TABLES,
  'alter-type': TABLES,
  'set-not-null': TABLES,
  'add-constraint': TABLES,
  'row-security': ['table'],
  truncate: TABLES,
  'create-index': ['table', 'materialized view'],
  refresh: ['materialized view'],
};

/** The checks of a change on a table that exists. */
export function checkNamesOn(inquiry: Inquiry, step: Step, table: Relation): void {
  const { change, before, node, isSkipped } = step;
  const kinds = change.kind === 'drop-relation' ? [change.relationKind] : KINDS_NEEDED[change.kind];
  if (kinds) requireKind(inquiry, before, table, kinds);
  const column = change.kind === 'set-property' ? change.property.column : 'column' in change && change.column;
  if (typeof column === 'string' && column && !('ifExists' in change && change.ifExists))
    find.requireColumn(inquiry, before, table, column);
  const afterTo = () => inquiry.tokens.span(inquiry.tokens.length - 1).start;

  switch (change.kind) {
    case 'add-column':
      if (change.ifNotExists) warnOfOtherType(inquiry, step as Step<'add-column'>, table);
      else requireFreeColumn(inquiry, before, table, change.column.name, change.column.span.start);
      return;
    case 'rename-column':
      requireFreeColumn(inquiry, before, table, change.to, afterTo());
      return;
    case 'add-constraint':
      if (!isSkipped) addConstraint(inquiry, before, table, change.constraint);
      return;
    case 'drop-constraint':
    case 'validate-constraint':
      if (!('ifExists' in change && change.ifExists)) requireConstraint(inquiry, before, table, change.name);
      return;
    case 'rename-constraint': {
      const constraint = named(table.constraints, change.name);
      requireConstraint(inquiry, before, table, change.name);
      requireFreeConstraint(inquiry, before, table, change.to, afterTo());
      if (constraint && !isInheritedAsIs(constraint))
        requireFreeName(inquiry, before, { schema: table.schema, name: change.to }, afterTo());
      return;
    }
    case 'set-property':
      if (change.property.constraint !== undefined)
        requireConstraint(inquiry, before, table, change.property.constraint);
      if (change.property.index !== undefined)
        find.requireIndex(inquiry, before, { schema: table.schema, name: change.property.index });
      return;
    case 'create-index':
      createIndex(inquiry, before, change, table);
      return;
    case 'switch-trigger':
    case 'drop-attachment':
    case 'rename-attachment': {
      const noun = change.kind === 'switch-trigger' ? 'trigger' : change.attachmentKind;
      if (change.name !== undefined && !toleratesAbsence(step))
        requireAttachment(inquiry, before, table, noun, change.name);
      if (change.kind === 'rename-attachment') requireFreeAttachment(inquiry, before, table, noun, change.to);
      return;
    }
    case 'create-attachment': {
      const { kind, name } = change.attachment;
      if ('AlterPolicyStmt' in node) requireAttachment(inquiry, before, table, kind, name);
      else if (kind !== 'statistics' && !(as(node, 'CreateTrigStmt') ?? as(node, 'RuleStmt'))?.replace)
        requireFreeAttachment(inquiry, before, table, kind, name);
      return;
    }
    case 'inherit':
      find.requireRelation(inquiry, before, change.parent);
      return;
    case 'attach-partition':
    case 'detach-partition':
      find.requireRelation(inquiry, before, change.partition);
  }
}

const attachmentsOf = (table: Relation, noun: string) => table.attachments.filter(({ kind }) => kind === noun);

function requireAttachment(inquiry: Inquiry, catalog: Catalog, table: Relation, noun: string, name: string): void {
  find.requirePart(inquiry, catalog, table, { noun, name, parts: attachmentsOf(table, noun) });
}

function requireFreeAttachment(inquiry: Inquiry, catalog: Catalog, table: Relation, noun: string, name: string): void {
  const message = `${code(labelOf(table))} already has a ${noun} ${code(name)}.`;
  if (named(attachmentsOf(table, noun), name))
    inquiry.duplicate(catalog, { kind: 'attachment', name, owner: table.id }, message, 'duplicate_object');
}

function warnOfOtherType(inquiry: Inquiry, { change, before }: Step<'add-column'>, table: Relation): void {
  const { name, type } = change.column;
  const [own, wanted] = [find.seenColumn(table, name)?.type, type && before.resolve(type)];
  if (!own || !wanted || isSameType(own, wanted) || !inquiry.trusts(before, 'column', name, table)) return;
  if (familyOfType(before, own) !== familyOfType(before, wanted))
    inquiry.reject(
      'name-taken',
      `This does nothing, as ${find.columnLabel(table, name)} exists already, as ${code(typeToSql(before, own))}.`,
      name,
    );
}

function createIndex(
  inquiry: Inquiry,
  catalog: Catalog,
  { name: written, ifNotExists, shape }: Change<'create-index'>,
  table: Relation,
): void {
  if (written === undefined) return;
  const name = { schema: table.schema, name: written };
  const own = named(table.indexes, written);
  const keysOf = ({ keys, isUnique, isPartial }: typeof shape) => [keys, isUnique, isPartial].join();
  if (!ifNotExists) requireFreeName(inquiry, catalog, name);
  else if (!own) warnOfOther(inquiry, catalog, name);
  else if (keysOf(own) !== keysOf(shape))
    warnOfOther(
      inquiry,
      catalog,
      name,
      `, which is ${own.isUnique ? 'unique on' : 'on'} ${code(own.definition.replace(/\s+/g, ' '))}`,
    );
}
