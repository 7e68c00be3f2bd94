import { labelOf } from '../engine/schema/model';
import { holdUntilUnused } from '../plans/fixes/single-step';
import { cascadeOf, named } from './support/phrases';
import { recreatedAs } from './support/removals';
import { defineRule } from './support/rule';

export const dropColumn = defineRule({
  id: 'drop-column',
  category: 'data-loss',
  on: ['drop-column'],
  check(operation, context) {
    const { change, table, effect } = operation;
    if (!table || effect.failure || context.isNewColumn(operation, change.column) || recreatedAs(operation, context))
      return;
    return {
      message: `Destroys the data in ${named(table, change.column)} and breaks code that still selects it.${cascadeOf(operation)} Deploy code that no longer uses it first.`,
      fixes: () => [
        holdUntilUnused(operation, context.operations, `${labelOf(table)}.${change.column}`, 'drop-column'),
      ],
    };
  },
});
