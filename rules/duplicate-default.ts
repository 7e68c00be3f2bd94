import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const duplicateDefault = defineRule({
  id: 'duplicate-default',
  category: 'failure',
  on: ['add-constraint', 'create-index'],
  check({ effect: { failure }, table }) {
    if (failure?.kind !== 'duplicate-values') return;
    return {
      message: `Fails if ${named(table)} has two rows, as the default gives all of them the same \`${failure.column}\`. Backfill distinct values first.`,
    };
  },
});
