import type { Lock } from '../engine/locks/effect';
import type { Operation } from '../engine/locks/operation';
import { strength, type LockMode } from '../engine/sql/lock-modes';
import { named } from './support/phrases';
import { defineFileRule, type Report } from './support/rule';
import { extentOf } from './support/statements';

/** For each mode, the weakest that it conflicts with. So do all stronger ones, except that SHARE admits SHARE. */
const WEAKEST_CONFLICT: Record<LockMode, LockMode> = {
  'ACCESS SHARE': 'ACCESS EXCLUSIVE',
  'ROW SHARE': 'EXCLUSIVE',
  'ROW EXCLUSIVE': 'SHARE',
  'SHARE UPDATE EXCLUSIVE': 'SHARE UPDATE EXCLUSIVE',
  SHARE: 'ROW EXCLUSIVE',
  'SHARE ROW EXCLUSIVE': 'ROW EXCLUSIVE',
  EXCLUSIVE: 'ROW SHARE',
  'ACCESS EXCLUSIVE': 'ACCESS SHARE',
};

const conflicts = (wanted: LockMode, held: LockMode) =>
  strength(held) >= strength(WEAKEST_CONFLICT[wanted]) && !(wanted === 'SHARE' && held === 'SHARE');

/** A concurrent build or drop also waits for every transaction that has written to the table. */
function locksOf({ change, effect }: Operation): Lock[] {
  const isConcurrent = 'concurrently' in change && change.concurrently && change.kind !== 'refresh';
  return effect.locks.flatMap((lock) => (isConcurrent ? [lock, { ...lock, mode: 'SHARE' as const }] : lock));
}

/** What goes wrong, and the operation of the open transaction that causes it. */
function clash(operation: Operation, earlier: readonly Operation[]): [string, Operation] | undefined {
  for (const { table, mode } of locksOf(operation)) {
    const creation = earlier.find(
      ({ change, catalog }) =>
        (change.kind === 'create-table' || change.kind === 'create-from-query') &&
        change.table.name === table.name &&
        !table.isAssumed &&
        !catalog.relation(table.id),
    );
    if (creation)
      return [`It cannot see ${named(table)}, which that transaction has not committed, and fails.`, creation];
    const holder = earlier.find(({ effect }) =>
      effect.locks.some((held) => held.table.id === table.id && conflicts(mode, held.mode)),
    );
    if (holder) return [`It waits for ever for the lock that this transaction holds on ${named(table)}.`, holder];
  }
  return undefined;
}

function reportOn(operation: Operation, operations: readonly Operation[]): Report | undefined {
  const { statement } = operation.site;
  const { outside } = statement.passage;
  if (!outside) return undefined;
  const sent = new Set(outside.transaction);
  const found = clash(
    operation,
    operations.filter(({ site }) => sent.has(site.statement.passage)),
  );
  if (!found) return undefined;
  const [harm, cause] = found;
  return {
    message: `This call runs on another connection than the open transaction. ${harm} ${isStandalone(operation) ? 'Move it after the transaction' : outside.advice}.`,
    severity: outside.isRacing === true || cause.site.statement.isGuarded ? 'warning' : undefined,
    related: { span: cause.span, message: 'This runs in the transaction.' },
    suggestions:
      outside.join && !isStandalone(operation) ? [{ title: 'Run it in the transaction', edits: [outside.join] }] : [],
  };
}

const isStandalone = ({ change }: Operation) => 'concurrently' in change && change.concurrently;

export const outsideTransaction = defineFileRule({
  id: 'outside-transaction',
  category: 'failure',
  checkFile({ operations }) {
    // One call can send many statements, and stops at the first that waits.
    const reported = new Set<number>();
    return operations.flatMap((operation) => {
      if (!operation.site.statement.passage.outside) return [];
      const { start } = extentOf(operation.site.statement);
      const report = reported.has(start) ? undefined : reportOn(operation, operations);
      if (report) reported.add(start);
      return report ? { ...report, span: operation.span } : [];
    });
  },
});
