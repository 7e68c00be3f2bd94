import type { Statement } from '../../changes/statements';
import { UserError } from '../../errors';
import { forceQuote, type QualifiedName } from '../../sql/identifiers';

const CREATED =
  /^create\s+(?:or replace\s+)?(type|domain|sequence|schema|extension|(?:materialized\s+)?view)\s+(?:if not exists\s+)?("[^"]+"(?:\."[^"]+")?)/i;

const nameSql = ({ schema, name }: QualifiedName) => (schema ? `${forceQuote(schema)}.` : '') + forceQuote(name);

function reverse({ parsed: { text, changes } }: Statement): string[] {
  const [, kind, name] = CREATED.exec(text) ?? [];
  if (kind && name) return [`DROP ${kind} IF EXISTS ${name}`];
  const undos = changes.map((change) => {
    const alter = 'table' in change && change.table ? `ALTER TABLE ${nameSql(change.table)}` : '';
    switch (change.kind) {
      case 'create-table':
        return [`DROP TABLE IF EXISTS ${nameSql(change.table)}`];
      case 'add-column':
        return [`${alter} DROP COLUMN IF EXISTS ${forceQuote(change.column.name)}`];
      case 'add-constraint':
        return change.inline
          ? []
          : change.constraint.name && [`${alter} DROP CONSTRAINT IF EXISTS ${forceQuote(change.constraint.name)}`];
      case 'create-index':
        return change.name && [`DROP INDEX IF EXISTS ${nameSql({ schema: change.table.schema, name: change.name })}`];
      case 'comment':
        return [];
      default:
        return undefined;
    }
  });
  if (!undos.length || !undos.every((undo) => Array.isArray(undo)))
    throw new UserError(
      'This migration has no `down`, and the runner cannot derive one from the raw SQL of a fix. Write its `down` first.',
    );
  return undos.flat().reverse();
}

/** What undoes statements that only create things, whether or not later steps have undone some already. */
export const reversed = (statements: readonly Statement[]): string[] => statements.toReversed().flatMap(reverse);
