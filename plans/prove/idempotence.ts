// Whether a write that reaches a row a second time leaves it as the first time did.
import type { InsertStmt, Node } from '@pgsql/types';
import type { Catalog } from '../../engine/schema/catalog';
import { isSyncTrigger, named, type Relation, type Routine } from '../../engine/schema/model';
import { volatileCallIn } from '../../engine/schema/volatility';
import { as, columnOf, columnsIn, conjuncts, descendants, each } from '../../engine/sql/ast';
import { requiredBy } from './facts';
import { Reach } from './reach';

/** The columns that a condition requires to be NULL. */
export const nullColumnsOf = (condition: Node | undefined): string[] =>
  each(conjuncts(condition), 'NullTest').flatMap(({ arg, nulltesttype }) =>
    nulltesttype === 'IS_NULL' ? (columnOf(arg) ?? []) : [],
  );

/** `skipsFilled`: the write is going to leave out the rows in which its columns have a value. */
export function isIdempotent(catalog: Catalog, node: Node, skipsFilled = false): boolean {
  const { writes, routines, unseen, firings } = new Reach(catalog, node);
  if (!writes.length) return !unseen && !volatileCallIn(catalog, node);
  // Such a trigger fires even where no row is left to write.
  if (firings.some(({ trigger }) => !trigger.isPerRow)) return false;
  // A deleted row is not met again.
  if ('DeleteStmt' in node) return true;
  if ('InsertStmt' in node) return !unseen && writes.length === 1 && copiesByKey(node.InsertStmt, writes[0]?.table);
  const update = as(node, 'UpdateStmt');
  if (!update) return false;
  const assignments = each(update.targetList, 'ResTarget');
  const changed = assignments.map(({ name = '' }) => name);
  const isFill = changed.every((column) => nullColumnsOf(update.whereClause).includes(column));
  // A row that has to get a value is not met again either, whatever the triggers do.
  const required = writes[0]?.table.constraints.map(requiredBy) ?? [];
  if (isFill && changed.some((column) => required.includes(column))) return true;
  const syncing = firings.flatMap(({ trigger }) => (isSyncTrigger(trigger.name) ? trigger.routine?.name : []));
  const users = [...routines].filter(({ name }) => !syncing.includes(name.name));
  if (unseen || writes.length > 1 || users.some(counts)) return false;
  if (skipsFilled || isFill) return true;
  return (
    !columnsIn(assignments).some((column) => changed.includes(column)) &&
    !assignments.some(({ val }) => volatileCallIn(catalog, val))
  );
}

/** It copies columns of another table, among them a key, and leaves the rows that are there already. */
function copiesByKey({ cols, selectStmt, onConflictClause }: InsertStmt, table: Relation | undefined): boolean {
  const values = each(as(selectStmt, 'SelectStmt')?.targetList, 'ResTarget');
  if (!table || onConflictClause?.action !== 'ONCONFLICT_NOTHING' || !values.length) return false;
  if (values.some(({ val }) => columnOf(val) === undefined)) return false;
  if (descendants(selectStmt, 'RangeVar').some(({ relname }) => relname === table.name)) return false;
  const isGiven = (key: string | undefined) =>
    each(cols, 'ResTarget').some(({ name }) => name === key) && named(table.columns, key ?? '')?.notNull === true;
  return table.indexes.some(({ isUnique, isPartial, keys }) => isUnique && !isPartial && keys.every(isGiven));
}

/** A trigger that works out a column from its own earlier value, as a version counter does. */
const counts = ({ body }: Routine) =>
  /\bnew\.("?\w+"?)\s*:?=[^;]*\b(?:new|old)\.\1(?!\w)[^;]*[-+*|]|\bnextval\b/i.test(body);
