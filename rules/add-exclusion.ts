import { stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const addExclusion = defineRule({
  id: 'add-exclusion',
  category: 'blocking',
  on: ['add-constraint'],
  check(operation) {
    if (!operation.stall || operation.change.constraint.kind !== 'exclusion') return;
    return {
      message: `${stallOf(operation)}. An exclusion constraint cannot be built concurrently: move the rows to a new table that has it, or pick a quiet time.`,
    };
  },
});
