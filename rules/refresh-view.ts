import { refreshConcurrently } from '../plans/fixes/single-step';
import { alsoStopped, named } from './support/phrases';
import { defineRule } from './support/rule';

export const refreshView = defineRule({
  id: 'refresh-view',
  category: 'blocking',
  on: ['refresh'],
  check(operation) {
    if (!operation.stall) return;
    return {
      message: `Blocks reads of ${named(operation.table)}${alsoStopped(operation, operation.stall.table)} until it is rebuilt. Refresh it CONCURRENTLY, which needs a unique index.`,
      fixes: () => [refreshConcurrently(operation)],
    };
  },
});
