import { defineFileRule } from './support/rule';

export const missingStatementTimeout = defineFileRule({
  id: 'missing-statement-timeout',
  category: 'practice',
  isOffByDefault: true,
  checkFile({ operations, history }) {
    const first = operations.find(({ blocks, hasStatementTimeout }) => blocks.length > 0 && !hasStatementTimeout);
    if (!first || history.settings.roleTimeouts.statement) return [];
    return [
      {
        span: first.span,
        message: 'Nothing limits how long this keeps its lock once it has it. Set statement_timeout first.',
      },
    ];
  },
});
