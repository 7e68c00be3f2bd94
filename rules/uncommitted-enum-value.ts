import type { Operation } from '../engine/locks/operation';
import { writeInBatches } from '../plans/fixes/bulk-write';
import { runLater } from '../plans/fixes/single-step';
import { rejected } from './support/rejections';
import { defineRule } from './support/rule';

export const uncommittedEnumValue = defineRule({
  id: 'uncommitted-enum-value',
  category: 'failure',
  checkFile: rejected('uncommitted-label'),
  check(operation, { history, operations }) {
    const { failure } = operation.effect;
    if (failure?.kind !== 'enum-value') return;
    const where = failure.isFromEarlierFile
      ? `the previous migration adds it, and ${history.runner.title} runs all pending migrations in one transaction`
      : 'this transaction adds it';
    return {
      message: `\`${failure.value}\` cannot be used until it is committed to \`${failure.type}\`, and ${where}. Commit first.`,
      fixes: () => [
        runLater(
          operation,
          operations,
          operation.effect.bulkWrite ? 'scan' : 'brief',
          'Move it to a later transaction',
        ),
        operation.effect.bulkWrite &&
          operation.change.kind === 'query' &&
          writeInBatches(operation as Operation<'query'>, operations),
      ],
    };
  },
});
