import type { Operation } from '../engine/locks/operation';
import { indexSpelling } from '../engine/schema/constraints';
import { named as find, primaryKeyOf, type Index, type Relation } from '../engine/schema/model';
import { mentionsName } from '../plans/mentions';
import type { RuleContext } from './support/context';
import { listOf, named } from './support/phrases';
import { refusesUpdates } from '../engine/schema/replication';
import { defineRule } from './support/rule';

export const dropUnique = defineRule({
  id: 'drop-unique',
  category: 'breaking',
  on: ['drop-constraint', 'drop-index'],
  check(operation, context) {
    const { change, table, catalog, isInUse, effect } = operation;
    const { analysis, simulation } = context;
    const key = find(table?.indexes ?? [], change.kind === 'drop-index' ? change.index.name : change.name);
    // A down migration takes away the key that its own up added.
    if (!key?.isUnique || table?.kind !== 'table' || !isInUse || effect.failure || analysis.source.direction === 'down')
      return;
    const final = simulation.catalog.relation(table.id);
    if (!final || isMadeHere(operation, key, context) || context.isFollowedByUnread(operation)) return;
    if (hasSuccessor(operation, table, key, final, context) || isOneOfTwoWays(operation, key, context)) return;
    // That is worse, and reported as `published-without-key`.
    if (refusesUpdates(simulation.catalog, table) && !refusesUpdates(catalog, table)) return;
    const columns = key.keys.includes(undefined)
      ? `\`${key.definition.replace(/\s+/g, ' ')}\``
      : listOf(keyColumns(key).map((column) => `\`${column}\``));
    return {
      message: `Without \`${key.name}\`, no key keeps duplicates of ${columns} out of ${named(table)}, and upserts with ON CONFLICT on it fail. Build its successor first, or deploy code that no longer relies on it.`,
    };
  },
});

const keyColumns = ({ keys, columns }: Index) =>
  keys.includes(undefined) ? columns : keys.filter((key) => key !== undefined);

const isMadeHere = ({ table }: Operation, key: Index, { analysis }: RuleContext) =>
  !analysis.before
    .relation(table?.id)
    ?.indexes.some((old) => old.name === key.name || indexSpelling(old) === indexSpelling(key));

/** A block that drops the index in one branch and renames it in another drops only a spare copy. */
const isOneOfTwoWays = ({ site }: Operation, key: Index, { operations }: RuleContext) =>
  site.isGuarded &&
  operations.some(
    ({ change, site: other }) =>
      other.statement === site.statement && change.kind === 'rename-relation' && change.table.name === key.name,
  );

/** A key that is as strict, or one that was plainly made to replace it. A key whose column goes needs none. */
function hasSuccessor(
  operation: Operation,
  table: Relation,
  key: Index,
  final: Relation,
  context: RuleContext,
): boolean {
  const columns = keyColumns(key).map((column) => context.finalName(operation, column));
  if (columns.includes(undefined) || (primaryKeyOf(table)?.name === key.name && primaryKeyOf(final))) return true;
  const original = context.analysis.before.relation(table.id) ?? table;
  const addedIn = ({ name }: Index) => find(table.constraints, name)?.addedIn;
  const age = ({ name }: Index) => table.indexes.findIndex((index) => index.name === name);
  // A new column that the migration fills from the key's own.
  const isDerived = (column: string) =>
    !find(original.columns, column) &&
    context.operations.some(
      ({ change, site: { parsed } }) =>
        change.kind === 'query' && [column, ...keyColumns(key)].every((name) => mentionsName(parsed.text, name)),
    );

  return final.indexes.some((other) => {
    const isExclusion = find(final.constraints, other.name)?.kind === 'exclusion';
    if (!other.isUnique && !isExclusion) return false;
    const own = keyColumns(other);
    const shared = own.filter((column) => columns.includes(column)).length;
    const isNew = other.name === key.name || !find(original.indexes, other.name);
    if (isNew) return shared > 0 || other.name === key.name || own.some(isDerived);
    const isAsStrict = shared === own.length && (!other.isPartial || indexSpelling(other) === indexSpelling(key));
    const isYounger = age(other) > age(key) && (addedIn(key) === undefined || addedIn(other) !== addedIn(key));
    return isAsStrict || (isYounger && shared === columns.length);
  });
}
