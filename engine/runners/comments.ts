// Which comments belong to a statement, so that they can move with it.
import type { Statement } from '../changes/statements';
import { nextToken } from '../sql/lexer';
import { Tokens } from '../sql/tokens';
import { contains, lineEnd, slice, type Span } from '../span';

/** Comments that a runner reads. They stay where they are. */
const MARKER =
  /^--(?:\s*\+goose|\s*migrate:|!|> statement-breakpoint|\s*no-transaction|\s*pg-delta:|\s*(?:up|down) migration|\s*lockstep-ignore-file)/i;

export interface Attached {
  readonly leading: readonly Span[];
  readonly trailing?: Span;
}

export function commentsIn(text: string, range: Span): Span[] {
  const found: Span[] = [];
  for (let token = nextToken(text, range.start); token && token.start < range.end; token = nextToken(text, token.end)) {
    if (token.kind === 'comment') found.push(token);
  }
  return found;
}

export const isMarker = (comment: string): boolean => MARKER.test(comment);

/** The comments directly above a statement, and the one at the end of its last line. */
export function attachedComments(statement: Statement, previous: Statement | undefined): Attached {
  const { text } = statement.passage;
  const from = previous?.passage === statement.passage ? Math.min(lineEnd(text, previous.next), statement.start) : 0;
  const leading: Span[] = [];
  let below = statement.start;
  for (const comment of commentsIn(text, { start: from, end: statement.start }).reverse()) {
    if (isMarker(slice(text, comment)) || !/^[ \t]*(?:\r?\n[ \t]*)?$/.test(text.slice(comment.end, below))) break;
    leading.unshift(comment);
    below = comment.start;
  }
  const after = commentsIn(text, { start: statement.end, end: lineEnd(text, statement.next) }).at(-1);
  const isOwn = after && !isMarker(slice(text, after)) && !text.slice(statement.next, after.start).trim();
  return { leading, trailing: isOwn ? after : undefined };
}

/** The user's comments in a part that neither stand inside a moving statement nor go with one. */
export function looseComments(
  text: string,
  part: Span,
  statements: readonly Statement[],
  moved: ReadonlySet<Statement>,
): string[] {
  const taken = statements.flatMap((statement, index): Span[] => {
    if (!moved.has(statement)) return [];
    const { leading, trailing } = attachedComments(statement, statements[index - 1]);
    return [statement, ...leading, ...(trailing ? [trailing] : [])];
  });
  return commentsIn(text, part)
    .filter((comment) => !taken.some((span) => contains(span, comment)))
    .map((comment) => slice(text, comment))
    .filter((comment) => !isMarker(comment));
}

/** A statement with its semicolon, which a comment at its end must not swallow. */
export function terminated(sql: string): string {
  const end = new Tokens(sql).list.at(-1)?.end ?? 0;
  return `${sql.slice(0, end)};${sql.slice(end)}`;
}

/** Line breaks in names must not end the comment, and no marker may hide in it. */
export const sqlComment = (text: string): string =>
  `-- ${text.replace(/[\r\n\u2028\u2029]+/g, ' ').replaceAll('-->', '->')}`;
