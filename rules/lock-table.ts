import { traffic } from './support/phrases';
import { defineRule } from './support/rule';

export const lockTable = defineRule({
  id: 'lock-table',
  category: 'lock-wait',
  on: ['lock'],
  check({ acquires: [lock] }) {
    if (!lock) return;
    return {
      message: `Blocks ${traffic(lock)} until the transaction ends. Keep what follows short, and set lock_timeout.`,
    };
  },
});
