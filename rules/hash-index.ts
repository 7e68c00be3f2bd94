import { defineRule } from './support/rule';

export const hashIndex = defineRule({
  id: 'hash-index',
  category: 'practice',
  on: ['create-index'],
  check({ change }, { history }) {
    if (change.shape.method !== 'hash' || history.version >= 10) return;
    return { message: 'Before PostgreSQL 10 a hash index does not survive a crash or reach replicas. Use a B-tree.' };
  },
});
