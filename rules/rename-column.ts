import { renameColumnFixes } from '../plans/fixes/table-changes';
import { named } from './support/phrases';
import { originalOf } from './support/removals';
import { defineRule } from './support/rule';

export const renameColumn = defineRule({
  id: 'rename-column',
  category: 'breaking',
  on: ['rename-column'],
  check(operation, context) {
    const { change, table } = operation;
    if (!table || context.isNewColumn(operation, change.column)) return;
    // The name may live on: in a column that takes it over, or in a view that stands in for the table.
    const after = context.simulation.catalog.find(originalOf(context, table));
    if (after?.columns.some(({ name }) => name === change.column)) return;
    return {
      message: `Breaks running code that uses ${named(table, change.column)}. Keep both names working until that code is gone.`,
      fixes: () => (table.kind === 'table' ? renameColumnFixes(operation) : []),
    };
  },
});
