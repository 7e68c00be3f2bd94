import { buildConcurrently, dropConcurrently } from '../plans/fixes/replace-index';
import type { Operation } from '../engine/locks/operation';
import { runLater } from '../plans/fixes/single-step';
import { defineRule } from './support/rule';

const TITLE = 'Move it out of the transaction';

export const notInTransaction = defineRule({
  id: 'not-in-transaction',
  category: 'failure',
  check(operation, { history, operations }) {
    const { change, effect } = operation;
    const { failure } = effect;
    if (failure?.kind !== 'in-transaction') return;
    if (failure.isInBlock)
      return {
        message: `${failure.command} cannot run inside a DO block or a function. Make it a statement of its own.`,
      };
    return {
      message: `${failure.command} cannot run inside a transaction, and this one is in one. ${history.runner.optOutHint}`,
      fixes: () => [
        change.kind === 'create-index'
          ? { ...buildConcurrently(operation as Operation<'create-index'>, operations), title: TITLE }
          : change.kind === 'drop-index'
            ? { ...dropConcurrently(operation as Operation<'drop-index'>, operations), title: TITLE }
            : runLater(operation, operations, 'standalone', TITLE),
      ],
    };
  },
});
