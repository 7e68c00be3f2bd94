import type { Operation } from '../engine/locks/operation';
import { quoteLiteral } from '../engine/sql/identifiers';
import type { RuleContext } from './support/context';
import { defineRule } from './support/rule';
import { insertAfter, insertBefore, isEditable } from './support/suggestions';

const MILLISECONDS: Partial<Record<string, number>> = { us: 0.001, '': 1, ms: 1, s: 1000, min: 60_000 };
const PATIENT_MS = 60_000;

export const concurrentLockTimeout = defineRule({
  id: 'concurrent-lock-timeout',
  category: 'practice',
  on: ['create-index', 'reindex'],
  check(operation, context) {
    const { change, settings, effect } = operation;
    const [timeout = ''] = settings.get('lock_timeout') ?? [];
    if (!change.concurrently || effect.failure || !isShort(timeout) || startsAfresh(operation, context)) return;
    const edits = [
      insertBefore(operation, context, 'SET lock_timeout = 0'),
      insertAfter(operation, context, [`SET lock_timeout = ${quoteLiteral(timeout)}`]),
    ];
    return {
      message: `The build waits for older transactions, on any table. After \`${timeout}\` lock_timeout cancels it and leaves an invalid index. Its wait stops no traffic, so set lock_timeout to 0 for it.`,
      suggestions: isEditable(operation) ? [{ title: 'Lift lock_timeout for the build', edits }] : [],
    };
  },
});

function isShort(timeout: string): boolean {
  const unit = /[a-z]*$/.exec(timeout.trim())?.[0] ?? '';
  const milliseconds = parseFloat(timeout) * (MILLISECONDS[unit] ?? Infinity);
  return milliseconds > 0 && milliseconds < PATIENT_MS;
}

/** The migration first drops what a cancelled build has left, so it only has to run again. */
const startsAfresh = ({ change }: Operation<'create-index' | 'reindex'>, { operations }: RuleContext) =>
  change.kind === 'create-index' &&
  operations.some(
    ({ change: other, site }) =>
      other.kind === 'drop-index' && other.index.name === change.name && (other.ifExists || site.isGuarded),
  );
