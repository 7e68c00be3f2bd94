import { defineFileRule } from './support/rule';

export const unbalancedTransaction = defineFileRule({
  id: 'unbalanced-transaction',
  category: 'failure',
  checkFile({ simulation: { uncommitted }, operations }) {
    const misplaced = operations.flatMap(({ effect: { failure }, span }) =>
      failure?.kind === 'unbalanced' ? [{ span, message: failure.reason }] : [],
    );
    const message =
      'Nothing commits this transaction, so its work is lost or its locks outlive the migration. End it with COMMIT.';
    return uncommitted ? [...misplaced, { span: uncommitted, message }] : misplaced;
  },
});
