import { defaultPartitionOf } from '../engine/schema/relationships';
import { detachConcurrently } from '../plans/fixes/single-step';
import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const detachPartition = defineRule({
  id: 'detach-partition',
  category: 'lock-wait',
  on: ['detach-partition'],
  check(operation, { history }) {
    const { change, acquires, table, catalog } = operation;
    if (change.concurrently || !acquires.length || !table || history.version < 14 || defaultPartitionOf(catalog, table))
      return;
    return {
      message: `Blocks reads and writes of all of ${named(table)} while it waits for its lock. Detach CONCURRENTLY.`,
      fixes: () => [detachConcurrently(operation)],
    };
  },
});
