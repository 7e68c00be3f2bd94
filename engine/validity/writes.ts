// What an INSERT, UPDATE, DELETE or COPY needs beyond its names and types.
import type { InsertStmt, Node, OnConflictClause, RangeVar, ResTarget, UpdateStmt } from '@pgsql/types';
import type { Catalog } from '../schema/catalog';
import { labelOf, named, type Column, type Constraint, type Index, type Relation, type Row } from '../schema/model';
import { publicationOf, refusesUpdates } from '../schema/replication';
import { domainsOf } from '../schema/types';
import { as, columnOf, columnsIn, descendants, each, isNullLiteral, relationName, strings } from '../sql/ast';
import { checkQuery } from './binding';
import { evaluate } from './evaluate';
import { code, type Inquiry } from './inquiry';
import { coversExactly } from './foreign-keys';
import { columnLabel, requireColumn, requirePart, requireRelation, seenColumn, seenRelation } from './lookups';
import { mayHavePartitionFor } from './partitions';
import type { Checks } from './rejection';
import { keyIn, spellKey } from './rows';
import { rowsOf, takesRowsAsWritten } from './seeds';

const isDefault = (node: Node | undefined) => node !== undefined && 'SetToDefault' in node;

function checkConflictTarget(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  { infer, action, location }: OnConflictClause,
): void {
  const reject = (message: string) => inquiry.reject('write', message, location);
  if (!infer && action === 'ONCONFLICT_UPDATE')
    reject('DO UPDATE needs the columns of a unique key after ON CONFLICT.');
  if (infer?.conname !== undefined) {
    const hint = named(table.indexes, infer.conname) && 'That is an index: name its columns instead.';
    requirePart(inquiry, catalog, table, { noun: 'constraint', name: infer.conname, parts: table.constraints, hint });
  }
  if (!infer?.indexElems) return;
  const elements = each(infer.indexElems, 'IndexElem');
  const plain = elements.flatMap(({ name, expr }) => name ?? columnOf(expr) ?? []);
  if (
    table.kind !== 'table' ||
    !inquiry.knowsAll(catalog, table, 'key') ||
    !plain.every((name) => seenColumn(table, name))
  )
    return;
  const mentioned = [...plain, ...columnsIn(elements)];
  const matches = (index: Index) =>
    plain.length === elements.length
      ? coversExactly(index, plain)
      : index.isUnique && index.keys.includes(undefined) && mentioned.every((name) => index.columns.includes(name));
  const [first, ...others] = table.indexes.filter(matches);
  if (!first)
    reject(
      `${code(labelOf(table))} has no unique key on exactly (${[...new Set(mentioned)].join(', ')}), which ON CONFLICT needs.`,
    );
  else if (!infer.whereClause && [first, ...others].every(({ isPartial }) => isPartial))
    reject(`${code(first.name)} is partial, so ON CONFLICT must repeat its WHERE.`);
}

function checkComputed(
  inquiry: Inquiry,
  table: Relation,
  column: Column | undefined,
  at: number | undefined,
  overrides: boolean,
): void {
  const label = columnLabel(table, column?.name ?? '');
  if (column?.generated) inquiry.reject('write', `${label} is generated, and cannot be written.`, at);
  else if (
    column?.identity === 'ALWAYS' &&
    !overrides &&
    !column.properties?.['identity options']?.match(/^set\s+generated/i)
  )
    inquiry.reject(
      'write',
      `${label} is GENERATED ALWAYS. Leave it out, or insert it with OVERRIDING SYSTEM VALUE.`,
      at,
    );
}

function refersToNothing(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  { references, timing, isValid }: Constraint,
): boolean {
  const parent = catalog.relation(references?.table);
  const isImmediate = isValid && !timing && inquiry.circumstances.setting('session_replication_role') === undefined;
  if (!parent || parent.id === table.id || !isImmediate || inquiry.circumstances.rowsIn(parent) !== 'none')
    return false;
  // Rows may also come from a trigger, or from what could not be read.
  return (
    catalog.isCertain(parent) &&
    !catalog.notableRelations().some(({ attachments }) => attachments.some(({ events }) => events))
  );
}

function checkRow(inquiry: Inquiry, catalog: Catalog, table: Relation, row: Row, at: number | undefined): void {
  const label = code(labelOf(table));
  const empty = table.columns.find(({ name, notNull }) => notNull && row[name] === null);
  const failed = table.constraints.find(
    ({ name, expression, definition }) =>
      expression &&
      evaluate(expression.node, table, row) === false &&
      inquiry.trusts(catalog, 'constraint', name, table) &&
      !/not\s+enforced/i.test(definition),
  );
  const orphaning = table.constraints.find(
    (key) =>
      key.columns.every((name) => typeof row[name] === 'string') && refersToNothing(inquiry, catalog, table, key),
  );
  const [key, ...moreKeys] = table.partitionKey?.keys ?? [];
  const value = key === undefined || moreKeys.length ? undefined : row[key];
  if (empty) inquiry.reject('write', `${columnLabel(table, empty.name)} is NOT NULL, and this inserts NULL.`, at);
  else if (orphaning)
    inquiry.reject(
      'write',
      `This row breaks ${code(orphaning.name)}, as the table that it refers to is still empty.`,
      at,
    );
  else if (failed) inquiry.reject('write', `This row does not pass the check ${code(failed.name)} of ${label}.`, at);
  else if (
    typeof value === 'string' &&
    inquiry.isSure(catalog, 'made', { kind: 'relation' }) &&
    !mayHavePartitionFor(catalog, table, value)
  )
    inquiry.reject('partition', `${label} has no partition for this row.`, at);
}

function checkKeys(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  rows: readonly Row[],
  at: number | undefined,
): void {
  for (const index of table.indexes.filter(
    ({ name, isUnique }) =>
      isUnique && !named(table.constraints, name)?.timing && inquiry.trusts(catalog, 'index', name, table),
  )) {
    const taken = new Set((catalog.seeds.get(table.id) ?? []).map((row) => keyIn(row, index)));
    for (const key of rows.flatMap((row) => keyIn(row, index) ?? [])) {
      if (taken.has(key))
        inquiry.reject(
          'rows',
          `Fails, as ${spellKey(key)} has been inserted already, and ${code(index.name)} is unique.`,
          at,
          { condition: 'unique_violation' },
        );
      taken.add(key);
    }
  }
}

/** A query that picks by what the migration has just filled is meant to find nothing. */
function isCatchUp({ place, neighbours }: Inquiry): boolean {
  const conditions = descendants(place.parsed.node, 'SelectStmt').map(({ whereClause }) => whereClause);
  return neighbours.haveSet(columnsIn(conditions));
}

function checkInsert(inquiry: Inquiry, catalog: Catalog, table: Relation, insert: InsertStmt): void {
  const { cols, selectStmt, onConflictClause, override, relation } = insert;
  if (onConflictClause) checkConflictTarget(inquiry, catalog, table, onConflictClause);
  if (table.kind !== 'table' || !inquiry.knowsAll(catalog, table, 'column') || inquiry.hasFailed) return;
  const select = as(selectStmt, 'SelectStmt');
  const lists = each(select?.valuesLists, 'List').map(({ items = [] }) => items);
  const width = selectStmt ? (lists[0]?.length ?? table.columns.length) : 0;
  const listed: readonly ResTarget[] = cols
    ? each(cols, 'ResTarget')
    : table.columns.slice(0, lists.length || !selectStmt ? width : undefined);
  for (const [position, { name = '', location }] of ((cols ?? lists.length) ? listed : []).entries()) {
    const isWritten = !lists.length || lists.some((items) => !isDefault(items[position]));
    if (isWritten)
      checkComputed(inquiry, table, named(table.columns, name), location, override !== 'OVERRIDING_NOT_SET');
  }
  if (!takesRowsAsWritten(catalog, table) || override === 'OVERRIDING_USER_VALUE') return;

  const isRequired = ({ name, type, notNull, default: value, identity, generated }: Column) =>
    notNull &&
    !(value ?? identity ?? generated) &&
    !domainsOf(catalog, type).some((domain) => domain.default) &&
    !listed.some((own) => own.name === name);
  const required = table.columns.filter(isRequired).map(({ name }) => code(name));
  const isConditional = select?.fromClause !== undefined || select?.whereClause !== undefined;
  if (required.length) {
    const message = `${isConditional ? 'Fails if the query gives a row' : 'Fails'}, as ${required.join(', ')} of ${code(labelOf(table))} ${required.length > 1 ? 'are' : 'is'} NOT NULL with no default, and left out here.`;
    if (!isCatchUp(inquiry)) inquiry.reject('write', message, relation?.location);
    return;
  }
  const rows = rowsOf(catalog, table, insert);
  for (const [position, row] of rows.entries())
    checkRow(inquiry, catalog, table, row, as(lists[position]?.[0], 'A_Const')?.location ?? relation?.location);
  if (!onConflictClause) checkKeys(inquiry, catalog, table, rows, relation?.location);
}

function checkUpdate(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  { targetList, whereClause }: UpdateStmt,
): void {
  for (const { name = '', val, location } of table.kind === 'table' && !table.isAssumed
    ? each(targetList, 'ResTarget')
    : []) {
    const column = inquiry.trusts(catalog, 'column', name, table) ? seenColumn(table, name) : undefined;
    if (!isDefault(val)) checkComputed(inquiry, table, column, location, false);
    if (
      column?.notNull &&
      isNullLiteral(val) &&
      !table.attachments.some(({ isBefore }) => isBefore) &&
      inquiry.circumstances.rowsIn(table) !== 'none'
    )
      inquiry.reject(
        'write',
        `Fails if it ${whereClause ? 'matches' : 'meets'} a row, as ${columnLabel(table, name)} is NOT NULL.`,
        location,
      );
  }
}

function checkReplicaIdentity(inquiry: Inquiry, catalog: Catalog, table: Relation, command: string, at?: number): void {
  const publication = table.partitionKey ? undefined : publicationOf(catalog, table, [command]);
  if (publication === undefined || !inquiry.trusts(catalog, 'publication', publication, table)) return;
  if (refusesUpdates(catalog, table) && inquiry.knowsAll(catalog, table, 'key'))
    inquiry.reject(
      'replica-identity',
      `Fails, as ${code(publication)} publishes the ${command}s of ${code(labelOf(table))}, which has no replica identity. Give it a primary key or REPLICA IDENTITY FULL first.`,
      at,
    );
}

export const WRITE_CHECKS: Checks = {
  query(inquiry, { change: { node }, before }) {
    const [copy, call] = [as(node, 'CopyStmt'), as(node, 'CallStmt')?.funccall];
    const copied = copy?.relation && requireRelation(inquiry, before, relationName(copy.relation), { isFatal: true });
    for (const name of strings(copy?.attlist)) if (copied) requireColumn(inquiry, before, copied, name);
    checkQuery(
      inquiry,
      before,
      call ? { SelectStmt: { targetList: [{ ResTarget: { val: { FuncCall: call } } }] } } : (copy?.query ?? node),
    );

    const onTable = <Write extends { relation?: RangeVar }>(writes: readonly Write[]) =>
      writes.flatMap((write) => {
        const table = seenRelation(before, relationName(write.relation));
        return table ? [{ table, write }] : [];
      });
    for (const { table, write } of onTable(descendants(node, 'InsertStmt'))) {
      checkInsert(inquiry, before, table, write);
      if (write.onConflictClause?.targetList)
        checkReplicaIdentity(inquiry, before, table, 'update', write.relation?.location);
    }
    for (const { table, write } of onTable(descendants(node, 'UpdateStmt'))) {
      checkUpdate(inquiry, before, table, write);
      checkReplicaIdentity(inquiry, before, table, 'update', write.relation?.location);
    }
    for (const { table, write } of onTable(descendants(node, 'DeleteStmt')))
      checkReplicaIdentity(inquiry, before, table, 'delete', write.relation?.location);
  },
};
