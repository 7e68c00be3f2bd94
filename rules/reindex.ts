import { reindexConcurrently } from '../plans/fixes/single-step';
import { named, stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const reindex = defineRule({
  id: 'reindex',
  category: 'blocking',
  on: ['reindex'],
  check(operation) {
    const { change, effect, stall } = operation;
    if (effect.failure ?? (change.concurrently || (!stall && operation.table))) return;
    const harm =
      stall && !operation.table?.isAssumed
        ? stallOf(operation)
        : `Rebuilds the indexes of ${named(change.target)} while blocking writes`;
    return {
      message: `${harm}, and reads wait for the index. Use REINDEX CONCURRENTLY.`,
      fixes: () => [reindexConcurrently(operation)],
    };
  },
});
