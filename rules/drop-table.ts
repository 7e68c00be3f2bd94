import { labelOf } from '../engine/schema/model';
import { holdUntilUnused } from '../plans/fixes/single-step';
import { cascadeOf } from './support/phrases';
import { copiedToHeir, originalOf, recreatedAs } from './support/removals';
import { defineRule } from './support/rule';

export const dropTable = defineRule({
  id: 'drop-table',
  category: 'data-loss',
  on: ['drop-relation'],
  check(operation, context) {
    const { change, table, effect, isInUse } = operation;
    if (change.relationKind !== 'table' || effect.failure || (table && !isInUse) || recreatedAs(operation, context))
      return;
    const label = table ? labelOf(originalOf(context, table)) : labelOf(change.table);
    // Without a trace of it in history, dropping it just before making it is only a guard.
    if (!table && context.simulation.catalog.find(change.table)) return;
    const copied = copiedToHeir(operation, context);
    if (copied === 'all') return;
    if (copied === 'some')
      return { message: `Destroys any rows of \`${label}\` that the copy leaves out.${cascadeOf(operation)}` };
    return {
      message: `Destroys the rows of \`${label}\`${table ? '' : ', if it exists,'} and breaks code that still uses it.${cascadeOf(operation)} Deploy code that no longer uses it first.`,
      fixes: () => [holdUntilUnused(operation, context.operations, label, 'drop-table')],
    };
  },
});
