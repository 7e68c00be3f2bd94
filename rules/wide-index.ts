import { MAX_INDEX_KEYS } from '../plans/steps/index-build';
import { defineRule } from './support/rule';

export const wideIndex = defineRule({
  id: 'wide-index',
  category: 'practice',
  on: ['create-index'],
  check({ change: { shape } }) {
    if (shape.isUnique || shape.method !== 'btree' || shape.keys.length <= MAX_INDEX_KEYS) return;
    return {
      message: `An index with ${shape.keys.length} key columns slows every write and is rarely used in full. Keep the ${MAX_INDEX_KEYS} that narrow the search most.`,
    };
  },
});
