import { listOf, named } from './support/phrases';
import { defineRule } from './support/rule';

export const truncate = defineRule({
  id: 'truncate',
  category: 'data-loss',
  on: ['truncate'],
  check({ table, isInUse, effect }) {
    if (!isInUse || effect.failure) return;
    const others = effect.locks
      .filter((lock) => lock.table.id !== table?.id && !lock.table.bound)
      .map((lock) => named(lock.table));
    return {
      message: `Destroys every row of ${named(table)}${others.length ? `, and through CASCADE of ${listOf(others)}` : ''}. Make sure that they are backed up or not needed.`,
    };
  },
});
