import { dependentsOf } from '../engine/schema/dependents';
import { cascadeOf, dependentsList, listOf, named } from './support/phrases';
import { isNameKept } from './support/removals';
import { defineRule } from './support/rule';

export const dropObject = defineRule({
  id: 'drop-object',
  category: 'breaking',
  on: ['drop-relation', 'drop-type', 'drop-schema'],
  check(operation, context) {
    const { change, table, catalog, effect, isInUse } = operation;
    const after = context.simulation.catalog;
    const advice = 'Deploy code that no longer uses it first.';
    if (effect.failure) return;
    if (change.kind === 'drop-relation') {
      if (change.relationKind === 'table' || !table || !isInUse || table.owner) return;
      const lost = change.cascade
        ? dependentsOf(catalog, change).filter((dependent) => !after.find(dependent.table))
        : [];
      if (!isNameKept(context, table))
        return {
          message: `Breaks code that still uses ${table.kind} ${named(table)}.${cascadeOf(operation)} ${advice}`,
        };
      return lost.length
        ? {
            message: `CASCADE also drops ${dependentsList(lost)}, which this migration does not create again. ${advice}`,
          }
        : undefined;
    }
    if (change.cascade && (change.kind === 'drop-schema' || dependentsOf(catalog, change).length)) return;
    if (change.kind === 'drop-schema')
      return { message: `Breaks code that still names schema \`${change.name}\`. ${advice}` };

    const type = catalog.findType(change.name);
    const original = type ? context.operations[0]?.catalog.type(type.id) : change.ifExists ? undefined : change.name;
    const successor = original && after.findType(original);
    const removed = (type?.values ?? []).filter((value) => successor?.values && !successor.values.includes(value));
    if (removed.length)
      return {
        message: `Removes ${listOf(removed.map((value) => `\`${value}\``))} from ${named(original)}, which breaks code that still writes it. ${advice}`,
      };
    return original && !successor
      ? { message: `Breaks code that still names type ${named(original)}. ${advice}` }
      : undefined;
  },
});
