// Same rows: batches give what the one statement gave, and Lockstep's own backfills change nothing else.
import type { Node, ResTarget, SelectStmt } from '@pgsql/types';
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import { isSyncTrigger, labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { publicationsOf } from '../../engine/schema/properties';
import { foreignKeysTo } from '../../engine/schema/relationships';
import { isTimeType } from '../../engine/schema/types';
import { volatileCallIn } from '../../engine/schema/volatility';
import { as, columnsIn, descendants, each, functionsIn, strings } from '../../engine/sql/ast';
import type { Batched, Comparison, Remarks } from './comparison';
import { fillOf } from './fills';
import { nullColumnsOf } from './idempotence';
import { lateRowsDoubt } from './late-rows';
import { reachOf, type Reach } from './reach';
import { commitsInside, textOf, type Unit } from './units';

const CLOCKS = /^(?:now|transaction_timestamp|statement_timestamp|txid_current|pg_current_xact_id)$/;
const BY_HAND = 'Run it as it is at a quiet time, or batch it by hand';

export function proveSameRows(comparison: Comparison): Remarks {
  const { batched, own } = comparison;
  const backfills = own.filter(commitsInside).flatMap(({ operations }) => operations.filter(isUpdate));
  requirePinnedZone(comparison);
  const remarks = [
    ...[...batched.values()].map((batches) => judgeBatches(batches, comparison)),
    ...backfills.map((backfill) => judgeBackfill(backfill, comparison)),
  ];
  return {
    caveats: remarks.flatMap(({ caveats = [] }) => caveats),
    doubts: remarks.flatMap(({ doubts = [] }) => doubts),
  };
}

const isUpdate = ({ change }: Operation) => change.kind === 'query' && 'UpdateStmt' in change.node;

const sentences = (...items: (string | false | undefined)[]) => items.filter((item) => typeof item === 'string');

function judgeBatches(batched: Batched, comparison: Comparison): Remarks {
  const [{ operation, conditions }, { original }] = [batched, comparison];
  const reach = reachOf(operation);
  const table = reach?.writes[0]?.table;
  if (!reach || !table) return {};
  const obstacle = obstacleToBatches(operation, reach, table);
  if (obstacle) throw new UserError(`Batches would not give the same rows: ${obstacle}. ${BY_HAND}.`);

  const fill = fillOf(operation, original.simulations[0]?.operations ?? []);
  const marked = fill ? undefined : markOnOldRows(operation, original.start.relation(table.id), table);
  if (marked)
    throw new UserError(
      `The write marks the rows that are there now, but batches would also mark those inserted meanwhile. Add \`${marked}\` with the old rows' value as its DEFAULT, and then SET DEFAULT for the new ones: that writes no row.`,
    );
  const narrowing = conditions.filter((condition) => !namesBatch(condition));
  const skipped = narrowing.flatMap(nullColumnsOf);
  if (skipped.length < narrowing.length || skipped.join() !== (fill?.unguarded ?? []).join())
    throw new UserError(`The batches would leave out rows that the statement writes. ${BY_HAND}.`);

  const { node } = operation.change;
  const readsClock =
    functionsIn(node).some(({ name }) => CLOCKS.test(name)) ||
    descendants(node, 'SQLValueFunction').some(({ op }) => /TIME|DATE/.test(op ?? ''));
  return {
    caveats: sentences(
      descendants(joinedQueries(node), 'SelectStmt').some(({ groupClause }) => groupClause) &&
        `Each batch of the write to \`${labelOf(table)}\` runs its grouped subquery again, which is slow on a large table. A correlated subquery avoids that.`,
      readsClock &&
        `Each batch of the write to \`${labelOf(table)}\` reads the clock anew, so its rows no longer share one time.`,
    ),
    doubts: sentences(
      !fill &&
        `The write to \`${labelOf(table)}\` will commit a batch at a time. Other sessions will see it half done, and it also reaches what they write or insert meanwhile.`,
      reach.unseen &&
        `Lockstep cannot see into ${reach.unseen}. Batches give the same rows only if that does not read \`${labelOf(table)}\`.`,
      rowSecurityDoubt(table),
      fill && lateRowsDoubt(fill, table, batched, comparison),
    ),
  };
}

/** A new column that the write sets to one value in every row, where its default gives later rows another. */
function markOnOldRows({ change }: Operation<'query'>, before: Relation | undefined, table: Relation) {
  const update = as(change.node, 'UpdateStmt');
  const isMark = ({ name = '', val }: ResTarget) =>
    !named(before?.columns ?? [], name) && named(table.columns, name)?.default && !columnsIn(val).length;
  return update?.whereClause ? undefined : each(update?.targetList, 'ResTarget').find(isMark)?.name;
}

const namesBatch = (condition: unknown) =>
  descendants(condition, 'ColumnRef').some(({ fields }) => /^batch_(?:first|last)$/.test(strings(fields)[0] ?? ''));

function obstacleToBatches(
  { change: { node }, catalog }: Operation<'query'>,
  reach: Reach,
  table: Relation,
): string | undefined {
  const label = `\`${labelOf(table)}\``;
  const [own, ...knockOn] = reach.writes;
  const select = as(as(node, 'InsertStmt')?.selectStmt, 'SelectStmt');
  const spansRows = [
    select?.groupClause,
    select?.distinctClause,
    select?.larg,
    select?.limitOffset,
    select?.limitCount,
    select?.sortClause,
  ].some(Boolean);
  const hasOuterJoin = descendants(select?.fromClause, 'JoinExpr').some(
    ({ jointype }) => jointype === 'JOIN_RIGHT' || jointype === 'JOIN_FULL',
  );
  if (spansRows || hasOuterJoin) return 'its rows depend on one another through grouping, ordering or a set operation';

  if (descendants(node, 'FuncCall').some(({ over }) => over))
    return 'each batch would work out its window function anew, on rows that have moved';
  const subqueries = joinedQueries(node);
  if (descendants(subqueries, 'SelectStmt').some(picksRows))
    return 'each batch would pick the rows of its subquery anew';
  const drawn = [...subqueries, ...descendants(node, 'SubLink').map(({ subselect }) => subselect)];
  if (drawn.some((query) => volatileCallIn(catalog, query)))
    return 'each batch would draw the values of its subquery anew';

  const written = (read: Relation, columns: readonly string[]) =>
    reach.writes.some(
      (write) =>
        write.table.id === read.id &&
        (write.event !== 'update' || columns.some((name) => write.columns.includes(name))),
    );
  // What a trigger or a cascade does to the rows it writes, it does row by row either way.
  const echo = reach.reads.find(
    ({ table: read, columns, isOwnRow }) =>
      !isOwnRow && written(read, columns) && (read.id === table.id || namesTable(node, read)),
  );
  if (echo) return `it reads \`${labelOf(echo.table)}\` while it writes to it, so each batch would see the ones before`;
  if (knockOn.some((write) => write.table.id === table.id && own?.event !== 'insert'))
    return `it reaches other rows of ${label} through a cascade or a trigger`;

  const perStatement = reach.firings.find(({ trigger }) => !trigger.isPerRow || trigger.isDeferrable);
  if (perStatement)
    return `trigger \`${perStatement.trigger.name}\` would fire after each batch, and not once for all rows`;
  const isTouched = (columns: readonly string[]) =>
    own?.event !== 'update' || columns.some((name) => own.columns.includes(name));
  const inward = foreignKeysTo(catalog, table).find(
    ({ table: child, constraint }) =>
      child.id === table.id && isTouched(own?.event === 'update' ? (constraint.references?.columns ?? []) : []),
  );
  if (inward) return `rows of ${label} refer to one another, and may fit only once all are written`;
  const readsOwn = reach.reads.some(
    ({ isOwnRow, columns }) => isOwnRow && own?.columns.some((name) => columns.includes(name)),
  );
  const key = table.indexes.find(
    ({ isUnique, name, columns }) =>
      own?.event === 'update' &&
      isTouched(columns) &&
      (named(table.constraints, name)?.timing ? true : isUnique && readsOwn && !isNullFill(node)),
  );
  return key && `\`${key.name}\` may hold only once all rows have changed`;
}

/** The subqueries in FROM that are worked out once for the whole statement. */
const joinedQueries = (node: Node) =>
  descendants(node, 'RangeSubselect').flatMap(({ lateral, subquery }) => (lateral ? [] : (subquery ?? [])));

/** LIMIT and DISTINCT ON may pick other rows each time. */
const picksRows = ({ limitCount, limitOffset, distinctClause = [] }: SelectStmt) =>
  (limitCount ?? limitOffset) !== undefined || distinctClause.some((key) => Object.keys(key).length > 0);

const namesTable = (node: unknown, table: Relation) =>
  descendants(node, 'RangeVar').some(({ relname }) => relname === table.name);

const isNullFill = (node: Operation<'query'>['change']['node']) =>
  nullColumnsOf(as(node, 'UpdateStmt')?.whereClause).length > 0;

const rowSecurityDoubt = (table: Relation) =>
  table.hasRowSecurity &&
  table.properties?.['forced row security'] !== undefined &&
  `\`${labelOf(table)}\` forces row security on its owner too. The batches must see every row, so they stop with an error unless the migration role has BYPASSRLS.`;

function judgeBackfill(backfill: Operation, { original, own }: Comparison): Remarks {
  const reach = reachOf(backfill);
  const table = reach?.writes[0]?.table;
  if (!reach || !table) return {};
  const label = `\`${labelOf(table)}\``;
  const madeByPlan = (name: string) =>
    own.some(({ operations }) => operations.some((operation) => createdName(operation) === name));
  const fired =
    reach.firings.find(({ trigger }) => !isSyncTrigger(trigger.name))?.trigger ??
    table.attachments.find(({ kind }) => kind === 'rule');
  if (fired)
    throw new UserError(
      `The backfill would run ${fired.kind} \`${fired.name}\` for every row of ${label}, which the original does not. Give this change a migration of its own.`,
    );
  const [publication] = publicationsOf(backfill.catalog, table);
  if (publication && !hasReplicaIdentity(table))
    throw new UserError(
      `${label} is in publication \`${publication}\` and has no replica identity, so the backfill could not update it. Set one first.`,
    );

  const unproved = table.constraints.find(
    ({ kind, isValid, name }) => kind !== 'foreign-key' && !isValid && !madeByPlan(name),
  );
  const final = original.end.relation(table.id) ?? original.end.find(table);
  const temporary = reach.writes[0]?.columns.find((name) => !named(final?.columns ?? [], name));
  return {
    caveats: sentences(
      publication !== undefined &&
        temporary !== undefined &&
        `${label} is in publication \`${publication}\`. Its subscribers get an update of every row, and need the temporary column \`${temporary}\` until the swap.`,
    ),
    doubts: sentences(
      rowSecurityDoubt(table),
      unproved &&
        `\`${unproved.name}\` is NOT VALID, and the backfill fails on any old row of ${label} that breaks it. Validate it first.`,
    ),
  };
}

function createdName({ change }: Operation): string | undefined {
  if (change.kind === 'create-attachment') return change.attachment.name;
  return change.kind === 'add-constraint' ? change.constraint.name : undefined;
}

function hasReplicaIdentity(table: Relation): boolean {
  const identity = table.properties?.['replica identity'];
  if (identity === 'index') return table.indexes.some(({ properties }) => properties?.['replica identity']);
  return identity === undefined ? primaryKeyOf(table) !== undefined || table.isAssumed : identity === 'full';
}

/** A trigger runs in the session of whoever writes, with that session's time zone. */
function requirePinnedZone({ replaced, own }: Comparison): void {
  const converts = ({ change, table }: Operation) =>
    change.kind === 'alter-type' &&
    (isTimeType(change.type) || isTimeType(named(table?.columns ?? [], change.column)?.type));
  const routines = own.filter(({ operations }) => operations.some(({ change }) => change.kind === 'create-routine'));
  const isPinned = (routine: Unit) => /\bset\s+timezone\b/i.test(textOf(routine));
  if (
    [...replaced.keys()].some(({ operations }) => operations.some(converts)) &&
    routines.length &&
    !routines.some(isPinned)
  )
    throw new UserError(
      'Times would be converted in the time zone of whichever session writes. Name the zone in USING.',
    );
}
