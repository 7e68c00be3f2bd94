import { renameTableFix } from '../plans/fixes/table-changes';
import { named } from './support/phrases';
import { isNameKept, originalOf } from './support/removals';
import { defineRule } from './support/rule';

export const renameTable = defineRule({
  id: 'rename-table',
  category: 'breaking',
  on: ['rename-relation'],
  check(operation, context) {
    const { table, isInUse } = operation;
    if (!table || !isInUse || table.owner || isNameKept(context, table)) return;
    const isFirstMove =
      originalOf(context, table).name === table.name && originalOf(context, table).schema === table.schema;
    if (!isFirstMove || (table.isAssumed && /_(?:seq|idx|key|pkey)$/.test(table.name))) return;
    return {
      message: `Breaks running code that uses ${named(table)}. ${table.kind === 'sequence' ? 'Deploy code that does not name it first' : 'Leave a view under the old name until that code is gone'}.`,
      fixes: () => [table.kind === 'table' && renameTableFix(operation)],
    };
  },
});
