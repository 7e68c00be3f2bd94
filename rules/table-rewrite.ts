import { alsoStopped, named, stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const tableRewrite = defineRule({
  id: 'table-rewrite',
  category: 'blocking',
  on: ['maintain', 'set-storage', 'set-expression', 'alter-index'],
  check(operation) {
    const { change, effect, stall } = operation;
    const isEverything =
      change.kind === 'maintain' &&
      !change.table &&
      !effect.failure &&
      ['VACUUM FULL', 'CLUSTER'].includes(change.command);
    if (!stall && !isEverything) return;
    const harm = isEverything
      ? 'Rewrites tables across the database, each while blocking its reads and writes'
      : stallOf(operation);
    if (change.kind === 'alter-index')
      return {
        message: `Copies index ${named(change.index)} while queries on its table wait${stall ? alsoStopped(operation, stall.table) : ''}. Use REINDEX (TABLESPACE …) CONCURRENTLY.`,
      };
    return {
      message: `${harm}. ${change.kind === 'maintain' ? 'Use plain VACUUM, or the pg_repack extension' : 'Move the rows to a new table, or pick a quiet time'}.`,
    };
  },
});
