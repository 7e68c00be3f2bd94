import { dropConcurrently } from '../plans/fixes/replace-index';
import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const dropIndex = defineRule({
  id: 'drop-index',
  category: 'lock-wait',
  on: ['drop-index'],
  check(operation, context) {
    const { change, acquires, table, effect } = operation;
    // Nothing is gained if the transaction goes on to take the same lock for something else.
    const locksAnyway = context
      .after(operation)
      .some(
        (later) => later.change.kind !== 'drop-index' && later.blocks.some(({ mode }) => mode === 'ACCESS EXCLUSIVE'),
      );
    if (change.concurrently || !acquires.length || table?.partitionKey || effect.failure || locksAnyway) return;
    return {
      message: `Blocks reads and writes of ${table && table.id > 0 ? named(table) : 'its table'} while it waits for its lock. Drop ${named(change.index)} CONCURRENTLY.`,
      fixes: () => [dropConcurrently(operation, context.operations)],
    };
  },
});
