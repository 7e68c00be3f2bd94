import { addColumnInSteps } from '../plans/fixes/add-column';
import { keyViaIndex } from '../plans/fixes/replace-index';
import { stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const addUnique = defineRule({
  id: 'add-unique',
  category: 'blocking',
  on: ['add-constraint'],
  check(operation, { operations }) {
    const { constraint, inline } = operation.change;
    if (!operation.stall || (constraint.kind !== 'unique' && constraint.kind !== 'primary-key')) return;
    const advice = constraint.usingIndex
      ? ", as the key's columns allow NULL. Make them NOT NULL through a validated check first."
      : ' to build its index. Build a unique index CONCURRENTLY, then add the constraint with USING INDEX.';
    return {
      message: stallOf(operation) + advice,
      fixes: () => [
        inline
          ? addColumnInSteps(operation, operations, 'Add the column, then its constraints in steps')
          : keyViaIndex(operation),
      ],
    };
  },
});
