import { buildConcurrently } from '../plans/fixes/replace-index';
import { indexName } from '../engine/schema/names';
import { defineRule } from './support/rule';

/** The name may stand in a string, with its quotes doubled or escaped. */
const bare = (text: string) => text.replace(/["'\\]/g, '');

export const invalidIndexHidden = defineRule({
  id: 'invalid-index-hidden',
  category: 'practice',
  on: ['create-index'],
  check(operation, context) {
    const { change, table, catalog, effect } = operation;
    if (!change.concurrently || !change.ifNotExists || effect.failure || !table) return;
    const name = change.name ?? indexName(catalog, table, change.shape);
    const isCleared = context.operations.some(
      (other) => other.change.kind === 'drop-index' && other.change.index.name === name,
    );
    const verifies = (text: string) => bare(text).includes(bare(name)) && /indisvalid|reindex|using index/i.test(text);
    if (isCleared || verifies(context.analysis.source.text) || context.followingTexts().some(verifies)) return;
    return {
      message: `If an earlier attempt failed, IF NOT EXISTS accepts the invalid \`${name}\` that it left. Check \`pg_index.indisvalid\` afterwards.`,
      fixes: () => [
        {
          ...buildConcurrently(operation, context.operations),
          title: 'Verify the index after the build',
          isOptional: true,
        },
      ],
    };
  },
});
