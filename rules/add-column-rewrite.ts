import type { Cause } from '../engine/locks/effect';
import { addColumnInSteps } from '../plans/fixes/add-column';
import { stallOf } from './support/phrases';
import { defineRule } from './support/rule';

const IN_STEPS = 'Add the column bare, set the default, then backfill in batches.';

function explain(cause: Cause | undefined): string {
  switch (cause?.kind) {
    case 'volatile-default':
      return cause.isAssumed
        ? `assuming that \`${cause.routine}()\` is volatile: no migration defines it. ${IN_STEPS}`
        : `as \`${cause.routine}()\` gives each row its own value. ${IN_STEPS}`;
    case 'sequence':
      return `as each row draws a number from the sequence. ${IN_STEPS}`;
    case 'generated':
      return 'to compute the column for each row. Use a plain column that a trigger and a backfill keep up.';
    case 'domain':
      return "to check the domain's constraints. Use its base type with a NOT VALID check.";
    default:
      return `as any default does before PostgreSQL 11. ${IN_STEPS}`;
  }
}

export const addColumnRewrite = defineRule({
  id: 'add-column-rewrite',
  category: 'blocking',
  on: ['add-column'],
  check(operation, { operations }) {
    const { change, effect, stall, site } = operation;
    if (!stall) return;
    const { cause } = effect;
    const hasSteps = cause?.kind !== 'generated' && cause?.kind !== 'domain';
    const { defaultSpan, identitySpan, typeSpan, span } = change.column;
    return {
      span: site.locate(
        cause?.kind === 'generated'
          ? span
          : cause?.kind === 'domain'
            ? typeSpan
            : (defaultSpan ?? identitySpan ?? typeSpan),
      ),
      message: `${stallOf(operation)}, ${explain(cause)}`,
      fixes: () => [
        hasSteps && addColumnInSteps(operation, operations, 'Add the column bare, then backfill it in batches'),
      ],
    };
  },
});
