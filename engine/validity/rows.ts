// Constraints and types that the rows which are known to exist would not pass.
import type { Node } from '@pgsql/types';
import type { IndexShape } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { labelOf, named, type Constraint, type Relation, type Row } from '../schema/model';
import { baseTypeOf, isStringType, typeToSql } from '../schema/types';
import { shown } from '../schema/typing/coercion';
import { isValidInput, isWithinLimits } from '../schema/typing/literals';
import { as, columnOf, columnsIn, literalOf, relationName, withoutCasts } from '../sql/ast';
import { constantOf, evaluate } from './evaluate';
import { code, type Inquiry } from './inquiry';
import { columnLabel, seenColumn, seenRelation } from './lookups';
import type { Checks, Step } from './rejection';
import { isCleared, withoutColumns } from './seeds';

const SEEDED = 'a row that a migration inserted';

/** Without the columns that another clause of the statement converts. */
function seedsOf({ place }: Inquiry, catalog: Catalog, table: Relation): readonly Row[] {
  const converted = place.parsed.changes.flatMap((change) => (change.kind === 'alter-type' ? change.column : []));
  return (catalog.seeds.get(table.id) ?? []).map((row) => withoutColumns(row, converted));
}

/** The key of a row, if all of it is known and none of it is NULL. */
export function keyIn(row: Row, { keys, isUnique, isPartial }: IndexShape): string | undefined {
  const values = keys.map((key) => (key === undefined ? undefined : row[key]));
  return isUnique && !isPartial && values.every((value) => typeof value === 'string')
    ? values.map(shown).join(', ') + '\0' + values.join('\0')
    : undefined;
}

export const spellKey = (key: string): string => key.slice(0, key.indexOf('\0'));

function checkNotNull(inquiry: Inquiry, catalog: Catalog, table: Relation, column: string): void {
  if (seedsOf(inquiry, catalog, table).some((row) => row[column] === null))
    inquiry.reject('rows', `Fails, as ${columnLabel(table, column)} is NULL in ${SEEDED}. Fill it first.`);
}

function checkUnique(inquiry: Inquiry, catalog: Catalog, table: Relation, shape: IndexShape): void {
  const keys = seedsOf(inquiry, catalog, table).map((row) => keyIn(row, shape));
  const twice = keys.find((key, position) => key !== undefined && keys.indexOf(key) < position);
  if (twice !== undefined)
    inquiry.reject('rows', `Fails, as migrations have inserted ${spellKey(twice)} into ${code(labelOf(table))} twice.`);
}

/** What all rows hold in the columns that this migration has added. */
function newValues(inquiry: Inquiry, table: Relation, added: ReadonlyMap<string, Row[string]>): Row {
  const columns = table.columns.filter(({ name }) => inquiry.circumstances.isUniform(table, name));
  return Object.fromEntries(columns.map(({ name }) => [name, added.get(`${table.id}.${name}`)]));
}

function checkCondition(inquiry: Inquiry, catalog: Catalog, table: Relation, node: Node, added: Row): void {
  const column = columnsIn(node).find((name) => added[name] !== undefined);
  if (column !== undefined && evaluate(node, table, added) === false) {
    const value = added[column];
    const message = `Fails if ${code(labelOf(table))} has rows, as ${code(column)} is ${typeof value === 'string' ? shown(value) : 'NULL'} in all of them. Backfill it first.`;
    inquiry.reject(value === null ? 'null-values' : 'rows', message);
  } else if (seedsOf(inquiry, catalog, table).some((row) => evaluate(node, table, row) === false))
    inquiry.reject('rows', `Fails, as ${SEEDED} does not pass this check.`);
}

function checkReference(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  { columns, references }: Constraint,
  added: Row,
): void {
  const target = catalog.relation(references?.table);
  if (
    target &&
    inquiry.circumstances.rowsIn(target) === 'none' &&
    columns.every((name) => typeof added[name] === 'string')
  )
    inquiry.reject(
      'rows',
      `Fails if ${code(labelOf(table))} has rows, as their default refers to ${code(labelOf(target))}, which is empty. Insert that row first.`,
    );
}

function checkConversion(inquiry: Inquiry, { change, before }: Step<'alter-type'>, table: Relation): void {
  const column = seenColumn(table, change.column);
  if (!column?.type || (change.using && columnOf(withoutCasts(change.using.node)) !== change.column)) return;
  const [from, to] = [baseTypeOf(before, column.type), baseTypeOf(before, before.resolve(change.type))];
  const [oldLabels, newLabels] = [from, to].map(({ id }) => before.type(id)?.values);
  const label = columnLabel(table, column.name);
  const seeded = (before.seeds.get(table.id) ?? []).flatMap((row) => row[column.name] ?? []);
  const isLost = (text: string) => {
    if (newLabels) return !newLabels.includes(text);
    return (isStringType(from) && !isValidInput(to.name, text)) || (!change.using && !isWithinLimits(to, text));
  };
  const bad = from.isArray || to.isArray ? undefined : seeded.find(isLost);
  if (bad !== undefined) {
    inquiry.reject(
      'rows',
      `Fails, as ${label} is ${shown(bad)} in ${SEEDED}, which ${code(typeToSql(before, to))} does not take.`,
    );
    return;
  }
  if (
    !oldLabels ||
    !newLabels ||
    inquiry.circumstances.rowsIn(table) === 'none' ||
    !inquiry.isSure(before, 'made', { kind: 'label', owner: to.id })
  )
    return;
  const lost = oldLabels.filter((own) => !newLabels.includes(own) && !isCleared(before, table, own));
  const isTotal = lost.length === oldLabels.length || lost.includes(literalOf(column.default?.node) ?? '');
  const message = `Fails if any row of ${label} holds ${lost.map(shown).join(' or ')}, which the new enum lacks. Update those rows first, or map them in USING.`;
  if (lost.length) inquiry.reject('dropped-label', message, undefined, { isConditional: !isTotal });
}

/** One for each migration, as it remembers what the migration has added and written. */
export class RowChecks {
  /** What each new column was filled with, by `table.column`. */
  private readonly added = new Map<string, Row[string]>();

  readonly checks: Checks = {
    'add-column': (_, { change: { table, column }, after }) => {
      const hasDomain = column.type && after.findType(column.type)?.domain;
      const value = column.default || hasDomain ? constantOf(column.default?.node) : null;
      this.added.set(`${after.find(table)?.id ?? 0}.${column.name}`, value);
    },
    'rename-column': (_, { change: { table, column, to }, before }) => {
      const id = before.find(table)?.id ?? 0;
      this.added.set(`${id}.${to}`, this.added.get(`${id}.${column}`));
    },
    query: (inquiry, { change: { node }, before }) => {
      const table = before.find(relationName(as(node, 'UpdateStmt')?.relation));
      const added = table ? newValues(inquiry, table, this.added) : {};
      const isFailed = ({ expression, isValid, definition }: Constraint) =>
        !isValid && table && evaluate(expression?.node, table, added) === false && !/not\s+enforced/i.test(definition);
      const check = table?.constraints.find(isFailed);
      if (check)
        inquiry.reject(
          'rows',
          `Fails if it matches a row, as the check ${code(check.name)} holds for each row that is updated, and its column is not filled yet.`,
        );
    },
    'set-not-null': (inquiry, { change, before }) => {
      const table = seenRelation(before, change.table);
      if (table) checkNotNull(inquiry, before, table, change.column);
    },
    'create-index': (inquiry, { change, before }) => {
      const table = seenRelation(before, change.table);
      if (table) checkUnique(inquiry, before, table, change.shape);
    },
    'add-constraint': (inquiry, { change: { table: name, constraint: spec }, before, after }) => {
      const table = after.find(name);
      if (!table || spec.notValid || !spec.isEnforced) return;
      if (spec.index) checkUnique(inquiry, before, table, spec.index);
      if (spec.kind === 'primary-key') for (const column of spec.columns) checkNotNull(inquiry, before, table, column);
      const constraint = table.constraints.findLast(({ definition }) => definition === spec.definition);
      if (constraint) this.validate(inquiry, after, table, constraint);
    },
    'validate-constraint': (inquiry, { change, before }) => {
      const table = before.find(change.table);
      const constraint = named(table?.constraints ?? [], change.name);
      if (table && constraint && !constraint.isValid) this.validate(inquiry, before, table, constraint);
    },
    'alter-type': (inquiry, step) => {
      const table = seenRelation(step.before, step.change.table);
      if (table) checkConversion(inquiry, step, table);
    },
  };

  private validate(inquiry: Inquiry, catalog: Catalog, table: Relation, constraint: Constraint): void {
    const added = newValues(inquiry, table, this.added);
    if (constraint.expression) checkCondition(inquiry, catalog, table, constraint.expression.node, added);
    if (constraint.references) checkReference(inquiry, catalog, table, constraint, added);
  }
}
