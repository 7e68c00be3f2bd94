import { buildConcurrently } from '../plans/fixes/replace-index';
import type { Operation } from '../engine/locks/operation';
import { addThenValidateFix } from '../plans/fixes/table-changes';
import { defineRule } from './support/rule';

export const unsupportedOnPartitioned = defineRule({
  id: 'unsupported-on-partitioned',
  category: 'failure',
  check(operation, { operations }) {
    const { change, effect } = operation;
    if (effect.failure?.kind !== 'partitioned') return;
    const fixes = () => [
      change.kind === 'create-index' &&
        change.concurrently && {
          ...buildConcurrently(operation as Operation<'create-index'>, operations),
          title: 'Build it on each partition',
        },
      change.kind === 'add-constraint' &&
        change.constraint.notValid &&
        addThenValidateFix(operation as Operation<'add-constraint'>, operations),
    ];
    return { message: effect.failure.reason, fixes };
  },
});
