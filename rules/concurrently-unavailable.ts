import type { Operation } from '../engine/locks/operation';
import { dropConcurrently } from '../plans/fixes/replace-index';
import { defineRule } from './support/rule';

export const concurrentlyUnavailable = defineRule({
  id: 'concurrently-unavailable',
  category: 'failure',
  on: ['drop-index', 'refresh'],
  check(operation, { operations }) {
    const { change, effect } = operation;
    if (effect.failure?.kind !== 'concurrently') return;
    return {
      message: effect.failure.reason,
      fixes: () => [
        change.kind === 'drop-index' &&
          !change.cascade &&
          dropConcurrently(operation as Operation<'drop-index'>, operations),
      ],
    };
  },
});
