import type { Operation } from '../engine/locks/operation';
import { listOf, named } from './support/phrases';
import { defineRule } from './support/rule';

export const restatedColumn = defineRule({
  id: 'restated-column',
  category: 'breaking',
  on: ['drop-not-null', 'set-default'],
  check(operation, context) {
    const { change, table, site, isInUse } = operation;
    const { api } = site.statement.passage;
    const ofCall = (other: Operation) =>
      other.site.statement.passage.api === api && other.span.start === operation.span.start;
    // One finding for the call, at its first statement.
    if (!api || api.includes('TypeORM') || !isInUse || context.before(operation).some(ofCall)) return;
    const [before, after] = [table, context.simulation.catalog.relation(table?.id)].map((version) =>
      version?.columns.find(({ name }) => name === change.column),
    );
    const lost = [
      before?.notNull && !site.statement.passage.asksForNull && after && !after.notNull && 'NOT NULL',
      before?.default && after && !after.default && `default (\`${before.default.text}\`)`,
    ].filter((part) => typeof part === 'string');
    if (!lost.length) return;
    return {
      message: `${api} restates the whole column, so ${named(table, change.column)} loses its ${listOf(lost)}. Restate what should stay.`,
    };
  },
});
