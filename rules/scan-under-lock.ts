import type { Operation } from '../engine/locks/operation';
import { writeInBatches } from '../plans/fixes/bulk-write';
import { runLater } from '../plans/fixes/single-step';
import { named, traffic } from './support/phrases';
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
    const [work] = effect.work;
    const action = effect.bulkWrite
      ? `Writes to an unbounded number of rows of ${named(effect.bulkWrite)}`
      : `Scans all of ${named(work?.table)}`;
    const message = lock.takenAt
      ? `${action} while an earlier lock of this transaction blocks ${traffic(lock)}. ${effect.bulkWrite ? 'Do it in batches, after a commit' : 'Commit first: move it to a later migration'}.`
      : `${action} while the previous migration's lock blocks ${traffic(lock)}: ${history.runner.title} runs all pending migrations in one transaction. Deploy the two separately, or commit between them.`;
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
