import { definedConstraints, finalTable } from './support/definitions';
import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const unindexedForeignKey = defineRule({
  id: 'unindexed-foreign-key',
  category: 'practice',
  on: ['create-table', 'add-constraint'],
  check: (operation, context) =>
    definedConstraints(operation).flatMap(({ references, columns, span }) => {
      const table = references && finalTable(operation, context);
      if (
        !table ||
        table.isAssumed ||
        table.indexes.some(({ keys: [first] }) => first !== undefined && columns.includes(first))
      )
        return [];
      const indexesIt = (text: string) =>
        /index|unique|primary key/i.test(text) && text.includes(table.name) && text.includes(columns[0] ?? '');
      if (context.followingTexts().some(indexesIt)) return [];
      const message = `No index starts with ${named(table, columns[0])}, so each delete from ${named(references.table)} scans the table. Add one.`;
      return [{ span: operation.site.locate(span), message }];
    }),
});
