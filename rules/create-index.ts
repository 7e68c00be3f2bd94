import { buildConcurrently } from '../plans/fixes/replace-index';
import { stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const createIndex = defineRule({
  id: 'create-index',
  category: 'blocking',
  on: ['create-index'],
  check(operation, { operations }) {
    if (!operation.stall) return;
    const advice = operation.table?.partitionKey
      ? 'Build it concurrently on each partition, then attach those.'
      : 'Build it CONCURRENTLY, outside a transaction.';
    return {
      message: `${stallOf(operation)} to build the index. ${advice}`,
      fixes: () => [buildConcurrently(operation, operations)],
    };
  },
});
