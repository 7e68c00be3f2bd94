// What decides whether a migration that all its statements leave can hold a draft, and what is left if not.
import { parseStatement } from '../changes/parsed-statement';
import type { Statement } from '../changes/statements';
import type { Source } from '../files/folder';
import type { Script } from '../locks/operation';
import type { Block, Revision } from './runner';

const NOTE = '-- Moved to the migrations that follow, as the steps cannot run in this file.';
const LASTS_FOR_TRANSACTION =
  /^(?:lock|savepoint|declare|set\s+(?:local(?!\s+lock_timeout)|constraints|transaction))\b|\bon\s+commit\b|\bpg_advisory_xact_lock/i;

/** Whether a statement relies on a transaction that outlasts its own message. */
export const needsTransaction = (statements: readonly Statement[]): boolean =>
  statements.some(({ parsed, query }) => query !== statements.at(-1)?.query && LASTS_FOR_TRANSACTION.test(parsed.text));

/** Whether PostgreSQL refuses a statement inside a transaction, or beside others in one message. */
export const needsOwnMessage = (blocks: readonly Block[]): boolean =>
  blocks.flat().some(({ sql }) => {
    if (!sql) return false;
    const { changes, body = [] } = parseStatement(sql);
    return (
      /^(?:vacuum|call|alter\s+type\b[^]*\badd\s+value)\b/i.test(sql) ||
      changes.some((change) => 'concurrently' in change && change.concurrently) ||
      body.some(({ parsed }) => /^(?:commit|rollback)\b/i.test(parsed.text))
    );
  });

/** A migration that is left without a statement says why. */
export function withNoteIfEmptied(
  { direction }: Source,
  { statements, problems }: Script,
  revision: Revision,
): Revision {
  const own = statements.filter(({ passage }) => !('isControl' in passage && passage.isControl));
  const [first] = own;
  const isEmptied = own.every((statement) => revision.replaced.get(statement)?.length === 0);
  if (!first || !isEmptied || direction === 'down' || problems.length) return revision;
  return { ...revision, replaced: new Map(revision.replaced).set(first, [[{ sql: '', comments: [NOTE] }]]) };
}
