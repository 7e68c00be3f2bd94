import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const renameObject = defineRule({
  id: 'rename-object',
  category: 'breaking',
  on: ['rename-type', 'rename-enum-value', 'rename-schema'],
  check({ change, catalog }, { operations, simulation }) {
    if (change.kind === 'rename-schema')
      return {
        message: `Breaks running code that names schema \`${change.name}\`. Move its tables one by one, each behind a view.`,
      };
    const type = catalog.findType(change.name);
    if (type && !operations[0]?.catalog.type(type.id)) return;
    if (change.kind === 'rename-enum-value') {
      return {
        message: `Breaks running code that reads or writes \`${change.value}\`. Add \`${change.to}\` as a new value, and move the rows over once all code knows both.`,
      };
    }
    if (simulation.catalog.findType(change.name)) return;
    return {
      message: `Breaks running code that names type ${named(change.name)}, in a cast for example. Deploy code that does not name it first.`,
    };
  },
});
