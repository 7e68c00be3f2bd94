import type { Change } from '../engine/changes/change';
import type { Operation } from '../engine/locks/operation';
import { listOf, named } from './support/phrases';
import { defineFileRule } from './support/rule';
import { catalogBefore, firstLineOf } from './support/statements';

/** Whether the migration gives the type that label by other means. */
const isAdded = (operations: readonly Operation[], { name }: Change<'create-type'>, label: string) =>
  operations.some(
    ({ change }) =>
      (change.kind === 'add-enum-value' && change.name.name === name.name && change.value === label) ||
      (change.kind === 'rename-enum-value' && change.name.name === name.name && change.to === label),
  );

export const ignoredEnumLabel = defineFileRule({
  id: 'ignored-enum-label',
  category: 'breaking',
  checkFile: ({ simulation, operations }) =>
    simulation.script.statements.flatMap((statement) => {
      const change = statement.passage.keepsEnums ? statement.parsed.body?.[0]?.parsed.changes[0] : undefined;
      // What cannot be read may have added them.
      if (change?.kind !== 'create-type' || simulation.problems.length) return [];
      const known = catalogBefore(simulation, statement).findType(change.name)?.values;
      if (!known || [...known, ...(change.values ?? [])].some((label) => label.includes('${'))) return [];
      const lost = change.values?.filter((label) => !known.includes(label) && !isAdded(operations, change, label));
      if (!lost?.length) return [];
      return {
        span: firstLineOf(statement),
        message: `The type ${named(change.name)} exists already, and this call adds no label to it, so writing ${listOf(lost.map((label) => `\`${label}\``))} will fail. Use \`ALTER TYPE … ADD VALUE\`.`,
      };
    }),
});
