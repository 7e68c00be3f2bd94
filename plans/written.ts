// The user's own SQL, cut into clauses and put together again.
import type { ParsedStatement } from '../engine/changes/parsed-statement';
import type { Operation } from '../engine/locks/operation';
import { commentsIn } from '../engine/runners/comments';
import { applyEdits, slice, type Span, type TextEdit } from '../engine/span';
import { Tokens } from '../engine/sql/tokens';

/** The subcommands of an ALTER TABLE in written order. Empty for any other statement. */
export const clausesOf = ({ changes }: ParsedStatement): Span[] =>
  [...new Set(changes.flatMap((change) => change.clause ?? []))].sort((a, b) => a.start - b.start);

export interface ClauseComments {
  readonly leading: readonly Span[];
  readonly trailing: readonly Span[];
}

/** A comment on a clause's last line belongs to it; any other belongs to the clause below. */
function clauseComments(parsed: ParsedStatement, clause: Span): ClauseComments {
  const { text } = parsed;
  const clauses = clausesOf(parsed);
  const position = clauses.indexOf(clause);
  const [previous, next] = [clauses[position - 1], clauses[position + 1]];
  const isOnLineOf = (span: Span) => (comment: Span) => !text.slice(span.end, comment.start).includes('\n');
  const before = commentsIn(text, { start: previous?.end ?? 0, end: clause.start });
  return {
    leading: previous ? before.filter((comment) => !isOnLineOf(previous)(comment)) : before,
    trailing: next ? commentsIn(text, { start: clause.end, end: next.start }).filter(isOnLineOf(clause)) : [],
  };
}

export function commentsOfClause(parsed: ParsedStatement, clause: Span): string[] {
  const { leading, trailing } = clauseComments(parsed, clause);
  return [...leading, ...trailing].map((comment) => slice(parsed.text, comment));
}

/** An ALTER TABLE with only some of its clauses, laid out as before. */
export function withClauses(parsed: ParsedStatement, kept: readonly Span[]): string {
  const { text } = parsed;
  const clauses = clausesOf(parsed);
  const [first] = clauses;
  if (!first || kept.length === clauses.length) return text;
  const headTokens = new Tokens(text.slice(0, first.start));
  const lineBreakBefore = (clause: Span) => /\r?\n[ \t]*$/.exec(text.slice(0, clause.start))?.[0];
  const ordered = clauses.filter((clause) => kept.includes(clause));
  const parts = ordered.map((clause, position) => {
    const { leading, trailing } = clauseComments(parsed, clause);
    const isLast = position === ordered.length - 1;
    const above = (isLast ? [...leading, ...trailing] : leading).map((comment) => slice(text, comment));
    const after = isLast ? '' : `,${trailing.map((comment) => ` ${slice(text, comment)}`).join('')}`;
    const previous = ordered[position - 1];
    const needsBreak =
      above.length > 0 || (previous !== undefined && clauseComments(parsed, previous).trailing.length > 0);
    const gap = lineBreakBefore(position === 0 ? first : clause) ?? (needsBreak ? '\n  ' : ' ');
    return [...above, slice(text, clause)].map((part) => gap + part).join('') + after;
  });
  return headTokens.slice(0) + parts.join('');
}

/** A statement that does just this operation, in the user's words. */
export const clauseSql = (
  { site: { parsed }, change: { clause } }: Operation,
  edits: readonly TextEdit[] = [],
): string => clauseStatement(parsed, clause, edits);

export function clauseStatement(
  parsed: ParsedStatement,
  clause: Span | undefined,
  edits: readonly TextEdit[] = [],
): string {
  const clauses = clausesOf(parsed);
  const [first] = clauses;
  if (!clause || !first || clauses.length === 1) return applyEdits(parsed.text, edits);
  const moved = edits.map((edit) => ({ ...edit, start: edit.start - clause.start, end: edit.end - clause.start }));
  return `${new Tokens(parsed.text.slice(0, first.start)).slice(0)} ${applyEdits(slice(parsed.text, clause), moved)}`;
}

/** An edit that puts words after the first of the keywords in a statement. */
export function insertAfter(text: string, keywords: readonly string[], words: string): TextEdit {
  const tokens = new Tokens(text);
  const { end } = tokens.span(0, tokens.find(keywords) + 1);
  return { start: end, end, text: ` ${words}` };
}
