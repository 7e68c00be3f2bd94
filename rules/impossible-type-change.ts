import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const impossibleTypeChange = defineRule({
  id: 'impossible-type-change',
  category: 'failure',
  on: ['alter-type'],
  check({ change, effect: { failure }, table }) {
    if (failure?.kind !== 'type-change') return;
    return { message: `PostgreSQL refuses to change the type of ${named(table, change.column)}: ${failure.reason}.` };
  },
});
