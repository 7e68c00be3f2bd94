// Replays one change into the catalog. History is taken to have run, so nothing here fails.
import type { Change, ChangeKind, Grant } from '../changes/change';
import { descendants } from '../sql/ast';
import { chooseName } from '../sql/identifiers';
import type { Catalog } from './catalog';
import { createOwnedSequence, defineColumn, dropColumn, renameColumn, storedDefault, updateColumn } from './columns';
import * as constraints from './constraints';
import { dependentsOf, matchingRoutines, type Dependent } from './dependents';
import { handOver } from './hand-over';
import { named, without, type Column, type Relation, type UserType } from './model';
import { indexName } from './names';
import { publish, setProperty, switchTrigger } from './properties';
import * as relations from './relations';
import { familyOf, routinesOfType, sequencesOwnedBy } from './relationships';
import { createRoutine, followRenamedType } from './routines';
import { resolveQuery, usesOf } from './scopes';

type Appliers = { [Kind in ChangeKind]?: (catalog: Catalog, change: Change<Kind>) => void };
type OnTable = Extract<Change, { table: object }>;

const tableOf = (catalog: Catalog, change: OnTable) => catalog.findOrAssume(change.table);
const tablesOf = (catalog: Catalog, change: OnTable) => familyOf(catalog, tableOf(catalog, change), change.only);

function setColumn(catalog: Catalog, change: OnTable & { column: string }, fields: Partial<Column>): void {
  for (const table of tablesOf(catalog, change)) updateColumn(catalog, table, change.column, fields);
}

function dropDependent(catalog: Catalog, dependent: Dependent): void {
  const { kind, table } = dependent;
  if (kind === 'relation') relations.dropRelation(catalog, table);
  else if (kind === 'column') dropColumn(catalog, table, dependent.name);
  else if (kind === 'default') updateColumn(catalog, table, dependent.name, { default: undefined });
  else if (kind === 'constraint') constraints.dropConstraint(catalog, table, dependent.name);
  else if (kind === 'index') constraints.dropIndex(catalog, table, dependent.name);
  else
    catalog.update(table, ({ attachments }) => ({
      attachments: attachments.filter((other) => other.kind !== kind || other.name !== dependent.name),
    }));
}

function changeType(
  catalog: Catalog,
  change: { name: Change<'drop-type'>['name'] },
  fields: (type: UserType) => Partial<UserType>,
): void {
  const type = catalog.findType(change.name);
  if (type) catalog.putType({ ...type, ...fields(type) });
}

function alteredDomain({ name: typeName, domain }: UserType, change: Change<'alter-domain'>): UserType['domain'] {
  if (!domain) return undefined;
  const { checks } = domain;
  const name =
    change.constraintName ??
    change.constraint?.name ??
    chooseName(typeName, [], 'check', (taken) => Boolean(named(checks, taken)));
  switch (change.action) {
    case 'add':
    case 'validate':
      return { ...domain, checks: [...without(checks, name), { name, isValid: !change.constraint?.notValid }] };
    case 'drop':
      return { ...domain, checks: without(checks, name) };
    case 'set-default':
      return { ...domain, default: storedDefault(change.default) };
    default:
      return { ...domain, notNull: change.action === 'set-not-null' };
  }
}

function regranted({ grants }: Relation, change: Change<'grant'>): Grant[] {
  const covers = (given: Grant, held: Grant) =>
    given.grantee === held.grantee &&
    (given.privilege === held.privilege || (change.isRevoke && given.privilege === 'ALL')) &&
    (given.column === held.column || (change.isRevoke && given.column === undefined));
  // Revoking one privilege out of ALL leaves the others.
  const spelledOut = grants.flatMap((held) =>
    change.isRevoke && held.privilege === 'ALL' && !held.column
      ? ['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'TRUNCATE', 'REFERENCES', 'TRIGGER'].map((privilege) => ({
          ...held,
          privilege,
        }))
      : [held],
  );
  const kept = spelledOut.flatMap((held) => {
    const match = change.grants.find((given) => covers(given, held));
    return !match ? [held] : change.isRevoke && match.withGrantOption ? [{ ...held, withGrantOption: false }] : [];
  });
  return change.isRevoke ? kept : [...kept, ...change.grants];
}

const APPLIERS: Appliers = {
  'create-table': relations.createTable,
  'create-from-query': relations.createFromQuery,
  'create-sequence'(catalog, { table, type }) {
    if (!catalog.find(table)) catalog.create(table, { kind: 'sequence', sequenceType: type?.name ?? 'int8' });
  },
  'own-sequence'(catalog, { table, owner }) {
    const sequence = catalog.find(table) ?? catalog.create(table, { kind: 'sequence' });
    const owning = owner && { table: catalog.findOrAssume(owner.table).id, column: owner.column };
    catalog.update(sequence, () => ({ owner: owning }));
  },
  'add-column'(catalog, change) {
    const column = defineColumn(catalog, tableOf(catalog, change), change.column);
    for (const table of tablesOf(catalog, change)) updateColumn(catalog, table, column.name, column);
  },
  'drop-column'(catalog, change) {
    for (const table of tablesOf(catalog, change)) dropColumn(catalog, table, change.column);
  },
  'rename-column'(catalog, change) {
    for (const table of tablesOf(catalog, change)) renameColumn(catalog, table, change.column, change.to);
  },
  'alter-type'(catalog, change) {
    // The new type brings its own storage and compression.
    const table = tableOf(catalog, change);
    const { properties: own, identity } = named(table.columns, change.column) ?? {};
    const properties = own && { ...own, storage: undefined, compression: undefined };
    const type = catalog.resolve(change.type);
    setColumn(catalog, change, { type, collation: change.collation, properties });
    for (const sequence of identity ? sequencesOwnedBy(catalog, table, change.column) : [])
      catalog.update(sequence, () => ({ sequenceType: type.name }));
  },
  'set-default'(catalog, change) {
    setColumn(catalog, change, { default: storedDefault(change.expression) });
  },
  'set-not-null'(catalog, change) {
    setColumn(catalog, change, { notNull: true });
  },
  'drop-not-null'(catalog, change) {
    setColumn(catalog, change, { notNull: false });
    catalog.update(tableOf(catalog, change), (table) => ({
      constraints: table.constraints.filter(({ kind, columns }) => kind !== 'not-null' || columns[0] !== change.column),
    }));
  },
  'set-identity'(catalog, change) {
    const table = tableOf(catalog, change);
    const column = named(table.columns, change.column);
    if (change.identity)
      createOwnedSequence(catalog, table, { ...column, name: change.column, sequence: change.sequence });
    else if (column?.identity)
      for (const sequence of sequencesOwnedBy(catalog, table, change.column)) catalog.remove(sequence);
    setColumn(catalog, change, { identity: change.identity });
  },
  'set-expression'(catalog, change) {
    const { expression, column } = change;
    const isStored = named(tableOf(catalog, change).columns, column)?.generated?.isStored ?? true;
    setColumn(catalog, change, { generated: expression && { expression, isStored } });
  },
  'add-constraint'(catalog, change) {
    constraints.addConstraint(catalog, tableOf(catalog, change), change.constraint, change.only);
  },
  'validate-constraint'(catalog, change) {
    constraints.validateConstraint(catalog, tableOf(catalog, change), change.name);
  },
  'drop-constraint'(catalog, change) {
    constraints.dropConstraint(catalog, tableOf(catalog, change), change.name);
  },
  'rename-constraint'(catalog, change) {
    constraints.renameIndexOrConstraint(catalog, tableOf(catalog, change), change.name, change.to);
  },
  'set-storage'(catalog, change) {
    catalog.update(tableOf(catalog, change), () => ({ [change.setting]: change.value }));
  },
  'row-security'(catalog, change) {
    catalog.update(tableOf(catalog, change), () => ({ hasRowSecurity: change.isEnabled }));
  },
  inherit(catalog, change) {
    const { id } = catalog.findOrAssume(change.parent);
    catalog.update(tableOf(catalog, change), ({ parents }) => ({
      parents: change.isAdded ? [...parents, id] : parents.filter((parent) => parent !== id),
    }));
  },
  'attach-partition'(catalog, change) {
    relations.attachPartition(catalog, tableOf(catalog, change), catalog.findOrAssume(change.partition), change.bound);
  },
  'detach-partition'(catalog, change) {
    relations.detachPartition(catalog, catalog.findOrAssume(change.partition));
  },
  'create-index'(catalog, change) {
    const table = tableOf(catalog, change);
    const name = change.name ?? indexName(catalog, table, change.shape);
    const namesake = catalog.findIndex({ schema: table.schema, name });
    if (namesake) constraints.dropIndex(catalog, namesake.table, name);
    constraints.addIndex(catalog, table, { ...change.shape, name }, change.only);
  },
  'set-property'(catalog, change) {
    setProperty(catalog, tableOf(catalog, change), change.property);
  },
  'switch-trigger'(catalog, change) {
    switchTrigger(catalog, tableOf(catalog, change), change);
  },
  publish,
  'hand-over': handOver,
  'alter-index'(catalog, { index, attaches, property }) {
    const own = property && catalog.findIndex(index);
    if (own) setProperty(catalog, own.table, { ...property, index: index.name });
    const child = attaches && catalog.findIndex(attaches);
    if (child) constraints.adoptIndex(catalog, child.table, child.index.name, index.name);
  },
  'drop-index'(catalog, change) {
    const found = catalog.findIndex(change.index);
    if (found) constraints.dropIndex(catalog, found.table, found.index.name);
  },
  'drop-relation'(catalog, change) {
    const table = catalog.find(change.table);
    if (table) relations.dropRelation(catalog, table);
  },
  'rename-relation'(catalog, change) {
    const found = catalog.findIndex(change.table);
    if (found)
      constraints.renameIndexOrConstraint(catalog, found.table, found.index.name, change.to.name ?? found.index.name);
    else if (!change.isIndex) relations.moveRelation(catalog, tableOf(catalog, change), change.to);
  },
  'create-type'(catalog, { name, values, attributes, domain }) {
    const checks = (domain?.constraints ?? []).map((check, position) => ({
      name: check.name ?? `${name.name}_check${position || ''}`,
      isValid: true,
    }));
    catalog.putType({
      id: catalog.findType({ ...name, schema: catalog.schemaFor(name) })?.id,
      schema: catalog.schemaFor(name),
      name: name.name,
      values,
      attributes: attributes?.map((type) => catalog.resolve(type)),
      domain: domain?.type && {
        base: catalog.resolve(domain.type),
        notNull: domain.notNull,
        default: storedDefault(domain.default),
        checks,
      },
    });
  },
  'drop-type'(catalog, change) {
    const type = catalog.findType(change.name);
    if (!type) return;
    for (const routine of routinesOfType(catalog, type)) catalog.removeRoutine(routine);
    for (const gone of [type, ...catalog.types().filter(({ domain }) => domain?.base.id === type.id)])
      catalog.removeType(gone);
  },
  'rename-type'(catalog, change) {
    const type = catalog.findType(change.name);
    if (type) followRenamedType(catalog, catalog.putType({ ...type, ...change.to }));
  },
  'add-enum-value'(catalog, change) {
    if (!catalog.findType(change.name))
      catalog.putType({ schema: catalog.schemaFor(change.name), name: change.name.name, values: [], isAssumed: true });
    changeType(catalog, change, ({ values = [] }) => {
      if (values.includes(change.value)) return {};
      const beside = change.beside === undefined ? -1 : values.indexOf(change.beside);
      return {
        values: values.toSpliced(beside < 0 ? values.length : beside + Number(!change.isBefore), 0, change.value),
      };
    });
  },
  'rename-enum-value'(catalog, change) {
    changeType(catalog, change, ({ values }) => ({
      values: values?.map((value) => (value === change.value ? change.to : value)),
    }));
  },
  'alter-domain'(catalog, change) {
    changeType(catalog, change, (type) => ({ domain: alteredDomain(type, change) }));
  },
  'drop-schema'(catalog, { name }) {
    catalog.schemas = catalog.schemas.remove(name);
    catalog.extensions = catalog.extensions.filter((schema) => schema !== name);
    for (const type of catalog.types()) if (type.schema === name) catalog.removeType(type);
    for (const routine of catalog.routines()) if (routine.schema === name) catalog.removeRoutine(routine);
  },
  'rename-schema'(catalog, { name, to: schema }) {
    catalog.schemas = catalog.schemas.remove(name).add(schema);
    for (const relation of catalog.relations())
      if (relation.schema === name) catalog.update(relation, () => ({ schema }));
    for (const type of catalog.types()) if (type.schema === name) catalog.putType({ ...type, schema });
    for (const routine of catalog.routines().filter((candidate) => candidate.schema === name)) {
      catalog.removeRoutine(routine);
      catalog.putRoutine({ ...routine, schema });
    }
  },
  'create-routine'(catalog, { routine }) {
    createRoutine(catalog, routine);
  },
  'alter-routine'(catalog, change) {
    if (change.volatility === 'immutable') catalog.markedImmutable = catalog.markedImmutable.add(change.name.name);
    for (const routine of matchingRoutines(catalog, change)) {
      const { volatility = routine.volatility, to: { schema = routine.schema, name = routine.name.name } = {} } =
        change;
      catalog.removeRoutine(routine);
      catalog.putRoutine({ ...routine, volatility, schema, name: { schema, name }, definition: undefined });
    }
  },
  'drop-routine'(catalog, change) {
    for (const routine of matchingRoutines(catalog, change)) catalog.removeRoutine(routine);
  },
  'create-attachment'(catalog, change) {
    const table = tableOf(catalog, change);
    dropDependent(catalog, { kind: change.attachment.kind, table, name: change.attachment.name });
    const uses = descendants(change.attachment.conditions, 'SubLink').length
      ? usesOf(resolveQuery(catalog, { SelectStmt: { groupClause: [...(change.attachment.conditions ?? [])] } }))
      : undefined;
    catalog.update(table, ({ attachments }) => ({ attachments: [...attachments, { ...change.attachment, uses }] }));
  },
  'drop-attachment'(catalog, change) {
    dropDependent(catalog, { kind: change.attachmentKind, table: tableOf(catalog, change), name: change.name });
  },
  'rename-attachment'(catalog, change) {
    catalog.update(tableOf(catalog, change), ({ attachments }) => ({
      attachments: attachments.map((item) =>
        item.kind === change.attachmentKind && item.name === change.name ? { ...item, name: change.to } : item,
      ),
    }));
  },
  grant(catalog, change) {
    const inSchemas = change.schemas.length
      ? catalog.relations().filter(({ schema, kind }) => change.schemas.includes(schema) && kind !== 'sequence')
      : [];
    for (const table of [...change.tables.map((name) => catalog.findOrAssume(name)), ...inSchemas]) {
      catalog.update(table, (current) => ({ grants: regranted(current, change) }));
    }
  },
  comment(catalog, change) {
    const table = tableOf(catalog, change);
    if (change.column) updateColumn(catalog, table, change.column, { comment: change.text });
    else catalog.update(table, () => ({ comment: change.text }));
  },
};

export function applyChange(catalog: Catalog, change: Change): void {
  // A drop that ran took its dependents with it, or they were gone already.
  if ('cascade' in change) for (const dependent of dependentsOf(catalog, change)) dropDependent(catalog, dependent);
  const apply = APPLIERS[change.kind] as ((catalog: Catalog, change: Change) => void) | undefined;
  apply?.(catalog, change);
}

/** Whether IF [NOT] EXISTS, or a guard around it in a DO block, turns the change into nothing. */
export function isNoOp(catalog: Catalog, change: Change, isGuarded: boolean): boolean {
  switch (change.kind) {
    case 'create-table':
    case 'create-from-query':
      return (
        (change.ifNotExists || (isGuarded && change.relationKind === 'table')) &&
        relations.existingRelation(catalog, change) !== undefined
      );
    case 'add-column':
      return (
        (change.ifNotExists || isGuarded) &&
        named(catalog.find(change.table)?.columns ?? [], change.column.name) !== undefined
      );
    case 'create-index':
      return (
        (change.ifNotExists || isGuarded) && catalog.hasRelationName(tableOf(catalog, change).schema, change.name ?? '')
      );
    case 'add-constraint':
      return isGuarded && named(tableOf(catalog, change).constraints, change.constraint.name ?? '') !== undefined;
    case 'rename-column':
    case 'drop-column': {
      const table = catalog.find(change.table);
      return (
        (isGuarded || ('ifExists' in change && change.ifExists)) &&
        table?.isAssumed === false &&
        !named(table.columns, change.column)
      );
    }
    case 'rename-relation':
      return isGuarded && !catalog.find(change.table) && catalog.find({ ...change.table, ...change.to }) !== undefined;
    default:
      return false;
  }
}
