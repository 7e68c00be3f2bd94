import { notNullFix, notNullAfterBackfill } from '../plans/fixes/table-changes';
import { stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const setNotNull = defineRule({
  id: 'set-not-null',
  category: 'blocking',
  on: ['set-not-null', 'add-constraint'],
  check(operation, { history }) {
    const { change, stall } = operation;
    if (!stall || (change.kind === 'add-constraint' && change.constraint.kind !== 'not-null')) return;
    const advice =
      history.version >= 18
        ? 'Add it as NOT VALID and validate it later.'
        : history.version >= 12
          ? 'Validate a NOT VALID check first.'
          : 'Use a NOT VALID check in its place, and validate it later.';
    return {
      message: `${stallOf(operation)}. ${advice}`,
      fixes: () => [notNullFix(operation), notNullAfterBackfill(operation)],
    };
  },
});
