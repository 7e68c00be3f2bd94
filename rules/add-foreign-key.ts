import { addColumnInSteps } from '../plans/fixes/add-column';
import { addThenValidateFix } from '../plans/fixes/table-changes';
import { stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const addForeignKey = defineRule({
  id: 'add-foreign-key',
  category: 'blocking',
  on: ['add-constraint'],
  check(operation, { operations }) {
    const { constraint, inline } = operation.change;
    if (!operation.stall || !constraint.references) return;
    return {
      message: `${stallOf(operation)}. Add the foreign key as NOT VALID and validate it later.`,
      fixes: () => [
        inline
          ? addColumnInSteps(operation, operations, 'Add the column, then its constraints in steps')
          : addThenValidateFix(operation, operations),
      ],
    };
  },
});
