import type { Catalog } from '../engine/schema/catalog';
import type { Dependent } from '../engine/schema/dependents';
import { dependentsOf } from '../engine/schema/dependents';
import { dependentsList } from './support/phrases';
import { defineRule } from './support/rule';

/** Whether the migration makes it again. That does not bring back the data of a table or a column. */
function isRestored(after: Catalog, dependent: Dependent): boolean {
  const table = after.find(dependent.table);
  if (dependent.kind === 'relation') return dependent.table.kind !== 'table' && table !== undefined;
  if (!table || dependent.kind === 'column') return false;
  const present = [
    ...table.constraints,
    ...table.indexes,
    ...table.attachments,
    ...table.columns.filter((column) => column.default),
  ];
  return present.some(({ name }) => name === dependent.name);
}

export const dropCascade = defineRule({
  id: 'drop-cascade',
  category: 'data-loss',
  on: ['drop-schema', 'drop-type', 'drop-routine', 'drop-constraint', 'drop-index'],
  check(operation, { simulation }) {
    const { change, catalog } = operation;
    if (!change.cascade) return;
    const lost = dependentsOf(catalog, change).filter((dependent) => !isRestored(simulation.catalog, dependent));
    const isUnknownSchema =
      change.kind === 'drop-schema' &&
      !change.ifExists &&
      !catalog.relations().some(({ schema }) => schema === change.name);
    if (isUnknownSchema)
      return {
        message: `CASCADE drops everything in schema \`${change.name}\`, with its data. Drop each object by name instead.`,
      };
    if (lost.length)
      return {
        message: `CASCADE also drops ${dependentsList(lost)}. Drop each by name, so that nothing goes unnoticed.`,
      };
    return undefined;
  },
});
