import { addColumnInSteps } from '../plans/fixes/add-column';
import { addThenValidateFix } from '../plans/fixes/table-changes';
import { stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const addCheck = defineRule({
  id: 'add-check',
  category: 'blocking',
  on: ['add-constraint'],
  check(operation, { operations }) {
    const { constraint, inline } = operation.change;
    if (!operation.stall || constraint.kind !== 'check') return;
    return {
      message: `${stallOf(operation)}. Add the check as NOT VALID and validate it later.`,
      fixes: () => [
        inline
          ? addColumnInSteps(operation, operations, 'Add the column, then its constraints in steps')
          : addThenValidateFix(operation, operations),
      ],
    };
  },
});
