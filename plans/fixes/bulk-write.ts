// Turns the user's own UPDATE, DELETE or INSERT … SELECT into batches.
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import { named } from '../../engine/schema/model';
import { resolveQuery } from '../../engine/schema/scopes';
import { as, conjuncts, each } from '../../engine/sql/ast';
import { Tokens } from '../../engine/sql/tokens';
import type { PlanContext } from '../context';
import { WEIGHTS, type Fix, type Plan, type Step } from '../plan';
import { fillOf } from '../prove/fills';
import { isIdempotent } from '../prove/idempotence';
import { reachOf } from '../prove/reach';
import { inBatches } from '../steps/batches';

type Write = Operation<'query'>;

const AFTER_WHERE = ['group', 'order', 'limit', 'returning', 'conflict'];

/** Only a fill is batched without being asked for, as any other write could overwrite the application's. */
export const writeInBatches = (operation: Write, all: readonly Operation[]): Fix => ({
  title: 'Run in batches that commit',
  replaces: [operation],
  isOptional: !fillOf(operation, all),
  plan: (context) => batchedWrite(context, operation, all),
});

function batchedWrite(context: PlanContext, operation: Write, all: readonly Operation[]): Plan {
  const { sql } = context;
  const { change, catalog } = operation;
  const root = resolveQuery(catalog.snapshot(), change.node);
  const target = root.target?.relation;
  if (!target || root.command === 'merge' || root.ctes.size)
    throw new UserError(
      'Only a plain UPDATE, DELETE or INSERT … SELECT can be split into batches. Write it without WITH or MERGE, or batch it by hand.',
    );
  const feed = as(as(change.node, 'InsertStmt')?.selectStmt, 'SelectStmt');
  const [driver] = (feed ? root.children.find((child) => child.select === feed) : root)?.sources ?? [];
  const table = driver?.relation;
  if (table?.kind !== 'table')
    throw new UserError('Batches need a table as the first thing that the statement reads. Batch it by hand.');
  if (root.outputs.length) throw new UserError('Remove RETURNING first: batches have nowhere to return rows to.');

  const fill = fillOf(operation, all);
  const isRepeatable = isIdempotent(catalog, change.node, fill !== undefined);
  const progressTable = isRepeatable ? undefined : context.freshName(catalog, table, [], 'batch_progress');
  const alias = context.name(driver?.alias ?? table.name);
  const batches = inBatches(context, {
    table,
    alias,
    progressTable,
    changes: each(as(change.node, 'UpdateStmt')?.targetList, 'ResTarget').map(({ name = '' }) => name),
    label: fill ? `backfill ${target.name} ${fill.columns.join(' ')}` : `${root.command} ${target.name}`,
    settings: context.settingsOf(operation),
    statement: (inBatch) => narrowed(context, operation, [...guardsOf(context, operation, all), inBatch]),
  });
  if (!batches.undo) return { steps: [batches] };
  const cleanUp: Step = {
    kind: 'brief',
    label: `drop ${progressTable ?? ''}`,
    weight: WEIGHTS.tidies,
    sql: sql`${batches.undo}`,
    comment: 'Only now that the batches are recorded as done can a retry no longer repeat them.',
    accepts: ['drop-table'],
    isOnce: true,
    isLast: true,
  };
  return { steps: [batches, cleanUp] };
}

/** A fill leaves alone the rows in which the application has set its columns. */
function guardsOf(context: PlanContext, operation: Write, all: readonly Operation[]): string[] {
  const { relation } = as(operation.change.node, 'UpdateStmt') ?? {};
  const alias = context.name(relation?.alias?.aliasname ?? relation?.relname ?? '');
  return (fillOf(operation, all)?.unguarded ?? []).map(
    (column) => context.sql`${alias}.${context.name(column)} IS NULL`,
  );
}

/** The statement with more conditions in its outermost WHERE. */
function narrowed({ sql }: PlanContext, { site, change: { node } }: Write, conditions: readonly string[]): string {
  const { text } = site.parsed;
  const tokens = new Tokens(text);
  // An INSERT may have its query in brackets.
  const select = tokens.list.findIndex((_, index) => tokens.word(index) === 'select');
  const from = 'InsertStmt' in node ? select : 0;
  const next = tokens.find(AFTER_WHERE, from);
  const end = tokens.word(next) === 'conflict' ? next - 1 : next;
  const where = tokens.find(['where'], from, end);
  const [head, rest] = [text.slice(0, tokens.span(0, end).end), text.slice(tokens.span(0, end).end)];
  const added = conditions.join(sql` AND `);
  if (!added) return text;
  if (where === end) return sql`${head} WHERE ${added}${rest}`;
  const condition = (as(node, 'UpdateStmt') ?? as(node, 'DeleteStmt'))?.whereClause;
  const bindsTighter = condition && !conjuncts(condition).some((part) => 'BoolExpr' in part);
  const start = tokens.span(where + 1).start;
  return sql`${head.slice(0, start)}${bindsTighter ? head.slice(start) : `(${head.slice(start)})`} AND ${added}${rest}`;
}

/**
 * Rows that running code inserts during the batches lack the column, and would fail its validation. Once the check
 * keeps out new ones, the fill runs again for them.
 */
export function catchUpFor(context: PlanContext, required: Operation, column: string): Step[] {
  const all = context.simulation?.operations ?? [];
  const fills = all.flatMap((operation) => {
    const isBatched = operation.change.kind === 'query' && context.replaced.has(operation);
    const isOnTable = isBatched && reachOf(operation)?.writes[0]?.table.id === required.table?.id;
    const columns = isOnTable ? fillOf(operation as Write, all)?.columns : undefined;
    return columns ? [{ operation: operation as Write, columns }] : [];
  });
  const fill = fills.find(({ columns }) => columns.includes(column));
  const final = context.simulation?.catalog.relation(required.table?.id);
  // With several fills, a row could not get one column without breaking the check on another.
  if (!fill || fills.length > 1 || named(final?.columns ?? [], column)?.default) return [];
  const first = all.find(
    ({ change, table }) =>
      change.kind === 'set-not-null' && table?.id === required.table?.id && fill.columns.includes(change.column),
  );
  if (first !== required) return [];
  const step: Step = {
    kind: 'scan',
    label: `backfill ${required.table?.name ?? ''} ${column}`,
    weight: WEIGHTS.tidies,
    sql: narrowed(context, fill.operation, guardsOf(context, fill.operation, all)),
    comment: 'For the few rows that were inserted while the batches ran.',
    accepts: ['unbatched-write'],
    isCatchUp: true,
  };
  return [step];
}
