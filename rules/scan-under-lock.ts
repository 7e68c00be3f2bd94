import type { Operation } from '../engine/locks/operation';
import { writeInBatches } from '../plans/fixes/bulk-write';
import { runLater } from '../plans/fixes/single-step';
import { alsoStopped, named, traffic } from './support/phrases';
import { defineRule } from './support/rule';

export const scanUnderLock = defineRule({
  id: 'scan-under-lock',
  category: 'blocking',
  check(operation, context) {
    const { history, operations, simulation } = context;
    const { change, effect, heldStall: lock } = operation;
    if (!lock) return;
    // Indexing a table that this transaction has just filled only prolongs the stall that filling it began.
    const isAboutNewTable = !effect.bulkWrite && effect.work.every(({ table }) => simulation.created.has(table.id));
    if (isAboutNewTable && context.firstHeldStall(operation.transaction) !== operation) return;
    const [action, advice] = explain(operation);
    const blocked = traffic(lock) + alsoStopped(operation, lock.table);
    const message = lock.takenAt
      ? `${action} while an earlier lock of this transaction blocks ${blocked}. ${advice}.`
      : `${action} while the previous migration's lock blocks ${blocked}: ${history.runner.title} runs all pending migrations in one transaction. Deploy the two separately, or commit between them.`;
    const fixes = () => {
      if (change.kind === 'query' && effect.bulkWrite)
        return [writeInBatches(operation as Operation<'query'>, operations)];
      return [
        !operation.blocks.length && runLater(operation, operations, 'scan', 'Move it to a transaction of its own'),
      ];
    };
    return {
      message,
      fixes,
      related: lock.takenAt && { span: lock.takenAt, message: `Takes the ${lock.mode} lock on ${named(lock.table)}.` },
    };
  },
});

function explain({ change, effect: { bulkWrite, work, cause } }: Operation): [action: string, advice: string] {
  if (bulkWrite)
    return [`Writes to an unbounded number of rows of ${named(bulkWrite)}`, 'Do it in batches, after a commit'];
  const key = change.kind === 'query' && cause?.kind === 'foreign-key' ? cause.name : undefined;
  const child = work.find(({ table }) => table.constraints.some(({ name }) => name === key))?.table;
  if (!child) return [`Scans all of ${named(work[0]?.table)}`, 'Commit first: move it to a later migration'];
  return [
    `Scans all of ${named(child)} for each row that it changes, as no index serves foreign key \`${key}\`,`,
    'Index that key first, or move this to a later migration',
  ];
}
