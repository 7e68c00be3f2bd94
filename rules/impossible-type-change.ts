import { named } from './support/phrases';
import { rejected } from './support/rejections';
import { defineRule } from './support/rule';

export const impossibleTypeChange = defineRule({
  id: 'impossible-type-change',
  category: 'failure',
  overrules: true,
  checkFile: rejected('type-change'),
  on: ['alter-type'],
  check({ change, effect: { failure }, table }) {
    if (failure?.kind !== 'type-change') return;
    return { message: `PostgreSQL refuses to change the type of ${named(table, change.column)}: ${failure.reason}.` };
  },
});
