import type { Operation } from '../engine/locks/operation';
import { addColumnInSteps } from '../plans/fixes/add-column';
import { notNullAfterBackfill } from '../plans/fixes/table-changes';
import { named } from './support/phrases';
import { rejected } from './support/rejections';
import { defineRule } from './support/rule';

export const requiredColumn = defineRule({
  id: 'required-column',
  category: 'failure',
  checkFile: rejected('null-values'),
  check(operation, { operations }) {
    const { change, effect, table } = operation;
    if (effect.failure?.kind !== 'null-values') return;
    // TypeORM's `changeColumn` adds it again only because it has dropped it, which is the finding.
    if (operation.site.statement.passage.api && change.kind === 'add-column') return;
    const { column } = effect.failure;
    const message = `Fails if ${named(table)} has rows, as \`${column}\` is NULL in all of them.`;
    if (change.kind !== 'add-column' && !(change.kind === 'add-constraint' && change.inline)) {
      const fixes = () => [
        change.kind === 'set-not-null' && notNullAfterBackfill(operation as Operation<'set-not-null'>),
      ];
      return { message: `${message} Backfill it first, or add it with a default.`, fixes };
    }
    const addition = operation as Operation<'add-column'>;
    return {
      message: `${message} Give it a default, or require it only after a backfill.`,
      fixes: () => [
        addColumnInSteps(addition, operations, 'Add it as optional, and hold NOT NULL until it is filled'),
        addColumnInSteps(addition, operations, 'Give it a default…', `The default of ${column}, as SQL`),
      ],
    };
  },
});
