import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const missingAnalyze = defineRule({
  id: 'missing-analyze',
  category: 'practice',
  isOffByDefault: true,
  on: ['create-index'],
  check(operation, context) {
    const { table, isInUse } = operation;
    const isAnalyzed =
      context.after(operation).some(({ change }) => change.kind === 'maintain') ||
      context.followingTexts().some((text) => /\banalyze\b/i.test(text) && text.includes(table?.name ?? ''));
    if (!isInUse || isAnalyzed) return;
    return {
      message: `The planner may ignore the new index until it has fresh statistics. Run ANALYZE on ${named(table)} afterwards.`,
    };
  },
});
