import { withLockTimeout, withRetries } from '../plans/fixes/single-step';
import { traffic } from './support/phrases';
import { defineRule } from './support/rule';

export const missingLockTimeout = defineRule({
  id: 'missing-lock-timeout',
  category: 'lock-wait',
  check(operation, { history, operations }) {
    const { change, acquires, hasLockTimeout, stall, effect, site } = operation;
    const [lock] = acquires;
    // By then queries on the parent pass the partition by, and a timeout would leave it half detached.
    if (change.kind === 'detach-partition' && change.concurrently) return;
    if (
      !lock ||
      hasLockTimeout ||
      history.settings.roleTimeouts.lock ||
      stall ||
      effect.failure ||
      change.kind === 'lock'
    )
      return;
    return {
      message: `While this waits for its lock behind a long query, ${traffic(lock)} queue up behind it. Set lock_timeout first.`,
      fixes: () => [withLockTimeout, !site.isNested && withRetries(operation, operations)],
    };
  },
});
