import { definedConstraints } from './support/definitions';
import { listOf, named } from './support/phrases';
import { defineFileRule } from './support/rule';

export const multipleForeignKeys = defineFileRule({
  id: 'multiple-foreign-keys',
  category: 'lock-wait',
  checkFile({ operations }) {
    const locked = new Map<string, Set<string>>();
    for (const operation of operations) {
      const { change, table, catalog, blocks, span, transaction } = operation;
      const isDrop = change.kind === 'drop-relation';
      const targets = isDrop
        ? (table?.constraints ?? []).map(({ references }) => references?.table)
        : definedConstraints(operation).map(({ references }) => references && catalog.find(references.table)?.id);
      if (!targets.length) continue;
      const key = `${transaction} ${String(isDrop)}`;
      const names = locked.get(key) ?? new Set<string>();
      for (const lock of blocks)
        if (targets.includes(lock.table.id) && lock.table.id !== table?.id) names.add(named(lock.table));
      locked.set(key, names);
      if (names.size < 2) continue;
      const advice = isDrop
        ? 'Drop the foreign keys one by one first.'
        : 'Add each foreign key in a migration of its own.';
      return [
        {
          span,
          message: `Locks ${listOf([...names])} in one transaction, and keeps each blocked while it waits for the next. ${advice}`,
        },
      ];
    }
    return [];
  },
});
