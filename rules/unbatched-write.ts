import { writeInBatches } from '../plans/fixes/bulk-write';
import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const unbatchedWrite = defineRule({
  id: 'unbatched-write',
  category: 'blocking',
  on: ['query'],
  check(operation, { operations }) {
    const { bulkWrite, failure } = operation.effect;
    if (!bulkWrite || operation.heldStall || failure) return;
    const harm =
      'InsertStmt' in operation.change.node
        ? `Inserts an unbounded number of rows into ${named(bulkWrite)} in one transaction, and writes with the same keys wait for all of it`
        : `Locks an unbounded number of rows of ${named(bulkWrite)} until it commits, and writes to them wait`;
    return { message: `${harm}. Do it in batches that commit.`, fixes: () => [writeInBatches(operation, operations)] };
  },
});
