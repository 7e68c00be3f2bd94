import type { Operation } from '../engine/locks/operation';
import { alterInPlace } from '../plans/fixes/retype';
import { cascadeOf, named } from './support/phrases';
import { recreatedAs } from './support/removals';
import { defineRule } from './support/rule';

export const dropAndRecreate = defineRule({
  id: 'drop-and-recreate',
  category: 'data-loss',
  on: ['drop-column', 'drop-relation'],
  check(operation, context) {
    const { change, table, effect } = operation;
    const isColumn = change.kind === 'drop-column';
    const successor =
      (effect.failure ?? (isColumn && context.isNewColumn(operation, change.column)))
        ? undefined
        : recreatedAs(operation, context);
    if (successor === undefined) return;
    const subject = isColumn ? named(table, change.column) : named(table);
    const { api } = operation.site.statement.passage;
    const fixes = () => [isColumn && alterInPlace(operation as Operation<'drop-column'>, context.operations)];
    if (api)
      return {
        fixes,
        message: `${api} drops ${subject} and adds it again empty whenever its type or length changes, so its data is lost. Use a raw ALTER COLUMN … TYPE.`,
      };
    const message =
      successor === (isColumn ? change.column : table?.name)
        ? `Drops ${subject} and creates it again empty, so its data is lost. Alter it in place instead.`
        : `Drops ${subject} and creates \`${successor}\` empty, so its data is lost. If this is a rename, use "Generate Safe Rename".`;
    return { message: message + cascadeOf(operation), fixes };
  },
});
