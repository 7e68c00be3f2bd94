import { stoppedBy } from '../engine/locks/summary';
import { stopsReads } from '../engine/sql/lock-modes';
import { reindexConcurrently } from '../plans/fixes/single-step';
import { alsoStopped, inForce, named, stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const reindex = defineRule({
  id: 'reindex',
  category: 'blocking',
  on: ['reindex'],
  check(operation) {
    const { change, effect, stall } = operation;
    if (effect.failure ?? (change.concurrently || (!stall && operation.table))) return;
    const lock = stall && inForce(operation, stall);
    const blocked = lock ? stoppedBy(lock) + alsoStopped(operation, lock.table) : 'writes';
    const harm =
      stall && !operation.table?.isAssumed
        ? stallOf(operation)
        : `Rebuilds the indexes of ${named(change.target)} while blocking ${blocked}`;
    const reads = lock && stopsReads(lock.mode) ? '' : ', and reads wait for the index';
    return {
      message: `${harm}${reads}. Use REINDEX CONCURRENTLY.`,
      fixes: () => [reindexConcurrently(operation)],
    };
  },
});
