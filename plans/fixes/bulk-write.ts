// Turns the user's own UPDATE, DELETE or INSERT … SELECT into batches.
import type { Node } from '@pgsql/types';
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import { labelOf } from '../../engine/schema/model';
import { foreignKeysTo } from '../../engine/schema/relationships';
import { allScopes, resolveQuery, usesOf, type Scope } from '../../engine/schema/scopes';
import { as, columnsIn, descendants, each, functionsIn } from '../../engine/sql/ast';
import { Tokens } from '../../engine/sql/tokens';
import { inBatches } from '../steps/batches';
import type { PlanContext } from '../context';
import type { Fix, Plan } from '../plan';

const AFTER_WHERE = ['order', 'returning', 'conflict'];

/** The statement with one more condition in its outermost WHERE. */
function withCondition({ sql }: PlanContext, text: string, condition: string): string {
  const tokens = new Tokens(text);
  const next = tokens.find(AFTER_WHERE);
  const end = tokens.word(next) === 'conflict' ? next - 1 : next;
  const where = tokens.find(['where'], 0, end);
  const rest = end < tokens.length ? ` ${tokens.slice(end)}` : '';
  if (where === end) return sql`${tokens.slice(0, end)} WHERE ${condition}${rest}`;
  const own = text.slice(tokens.span(where, where + 1).end, tokens.span(0, end).end).replace(/^[ \t]+/, '');
  return sql`${tokens.slice(0, where + 1)} (${own}) AND ${condition}${rest}`;
}

/** The query level whose rows the batches divide up. */
function drivingScope(root: Scope, node: Node): Scope {
  if (root.command !== 'insert') return root;
  const select = root.children.find((child) => child.select === as(as(node, 'InsertStmt')?.selectStmt, 'SelectStmt'));
  const { groupClause, distinctClause, larg, limitOffset, limitCount, targetList } = select?.select ?? {};
  const spansRows =
    groupClause ??
    distinctClause ??
    larg ??
    limitOffset ??
    limitCount ??
    descendants(targetList, 'FuncCall').find((call) => call.over);
  const hasOuterJoin = descendants(select?.select?.fromClause, 'JoinExpr').some(
    ({ jointype }) => jointype === 'JOIN_RIGHT' || jointype === 'JOIN_FULL',
  );
  if (!select || spansRows || hasOuterJoin)
    throw new UserError(
      'Its rows depend on one another through grouping, ordering or a set operation, so batches would give another result.',
    );
  return select;
}

/** In one transaction no write can slip in between the copy and the drop. In batches one can, and would be lost. */
function declineIfSourceIsDropped(context: PlanContext, operation: Operation, root: Scope): void {
  const reads = usesOf(root);
  const operations = context.simulation?.operations ?? [];
  for (const { change, table, isInUse } of operations.slice(operations.indexOf(operation) + 1)) {
    const read = isInUse ? reads.find((use) => use.table === table?.id) : undefined;
    const isDropped =
      change.kind === 'drop-relation' || (change.kind === 'drop-column' && read?.columns.includes(change.column));
    if (table && read && isDropped && root.command !== 'delete') {
      throw new UserError(
        `This migration goes on to drop what the statement copies from \`${labelOf(table)}\`, so writes made between batches would be lost. Use "Generate Safe Rename" or "Move Data to a New Table".`,
      );
    }
  }
}

function batchedWrite(context: PlanContext, operation: Operation<'query'>): Plan {
  const { change, site } = operation;
  const root = resolveQuery(operation.catalog.snapshot(), change.node);
  const target = root.target?.relation;
  if (!target || root.command === 'merge' || root.ctes.size)
    throw new UserError('Only a plain UPDATE, DELETE or INSERT … SELECT can be split into batches.');
  const [driver] = drivingScope(root, change.node).sources;
  const table = driver?.relation;
  if (table?.kind !== 'table') throw new UserError('Batches need a table as the first thing that the statement reads.');
  const readsTarget = allScopes(root).some((scope) =>
    scope.sources.some((source) => source !== root.target && source.relation?.id === target.id),
  );
  const isGuardedInsert = root.command === 'insert' && table.id !== target.id;
  if (readsTarget && !isGuardedInsert)
    throw new UserError(
      `The statement reads \`${labelOf(target)}\` while it writes to it, so each batch would see the ones before.`,
    );
  if (root.command === 'delete' && foreignKeysTo(operation.catalog, table).some((key) => key.table.id === table.id)) {
    throw new UserError(`Rows of \`${labelOf(table)}\` refer to one another, so they cannot be deleted in key order.`);
  }
  if (root.outputs.length) throw new UserError('Remove RETURNING first: batches have nowhere to return rows to.');
  declineIfSourceIsDropped(context, operation, root);

  const assignments = each(as(change.node, 'UpdateStmt')?.targetList, 'ResTarget');
  const changes = assignments.map(({ name = '' }) => name);
  const isRepeatable =
    root.command !== 'insert' &&
    !columnsIn(assignments).some((column) => changes.includes(column)) &&
    !functionsIn(assignments).some(({ name }) => name === 'nextval');
  const step = inBatches(context, {
    table,
    changes,
    label: `${root.command} ${target.name}`,
    alias: context.name(driver?.alias ?? table.name),
    statement: (inBatch) => withCondition(context, site.parsed.text, inBatch),
    progressTable: isRepeatable ? undefined : context.freshName(operation.catalog, table, [], 'batch_progress'),
  });
  return { steps: [step] };
}

export const writeInBatches = (operation: Operation<'query'>): Fix => ({
  title: 'Run in batches that commit',
  replaces: [operation],
  plan: (context) => batchedWrite(context, operation),
});
