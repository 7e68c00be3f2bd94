import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const discriminatorColumn = defineRule({
  id: 'discriminator-column',
  category: 'practice',
  isOffByDefault: true,
  on: ['add-column'],
  check({ change: { column }, table, isInUse }) {
    if (!isInUse || column.name !== 'type' || !column.default) return;
    return {
      message: `ORMs with single-table inheritance read ${named(table, 'type')} as a class name, which running code may not know. Deploy code that ignores the column first.`,
    };
  },
});
