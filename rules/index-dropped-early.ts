import { buildConcurrently, predecessorsOf } from '../plans/fixes/replace-index';
import { defineRule } from './support/rule';

export const indexDroppedEarly = defineRule({
  id: 'index-dropped-early',
  category: 'practice',
  on: ['create-index'],
  check(operation, context) {
    // A build that blocks is reported as that, with the same fix.
    if (!operation.isInUse || operation.stall || operation.effect.failure) return;
    const [dropped] = predecessorsOf(operation, context.on(operation.table));
    if (!dropped) return;
    return {
      span: dropped.operation.span,
      message: `Queries have no index from here until its replacement is built. Build the new one first, then drop \`${dropped.index.name}\`.`,
      fixes: () => [buildConcurrently(operation, context.operations)],
    };
  },
});
