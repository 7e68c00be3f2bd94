// Stretches of a migration's code, with the comments and line breaks that go with them.
import type * as t from '@babel/types';
import { spanOf } from '../../builders/code/parse-code';
import { lineEnd, lineStart, type Span } from '../../span';

/** The comments on the lines directly above a piece of code. */
export function commentsAbove(text: string, comments: readonly t.Comment[], start: number): Span[] {
  const found: Span[] = [];
  for (const comment of comments
    .map(spanOf)
    .filter(({ end }) => end <= start)
    .reverse()) {
    const isOwnLine = !text.slice(lineStart(text, comment.start), comment.start).trim();
    if (!isOwnLine || !/^[ \t]*\r?\n[ \t]*$/.test(text.slice(comment.end, found[0]?.start ?? start))) break;
    found.unshift(comment);
  }
  return found;
}

export const isAloneOnItsLines = (text: string, { start, end }: Span): boolean =>
  !text.slice(lineStart(text, start), start).trim() && !text.slice(end, lineEnd(text, end)).trim();

/** What to delete for a piece of code to leave no gap. */
export function wholeLines(text: string, span: Span): Span {
  const following = (pattern: RegExp) =>
    span.end + (pattern.exec(text.slice(span.end, span.end + 200))?.[0].length ?? 0);
  if (!isAloneOnItsLines(text, span)) return { start: span.start, end: following(/^[ \t]*/) };
  const start = lineStart(text, span.start);
  const isAfterGap = /[\n{]\r?\n$/.test(text.slice(Math.max(0, start - 3), start));
  return { start, end: following(isAfterGap ? /^[ \t]*(?:\r?\n)*/ : /^[ \t]*\r?\n?/) };
}

/** A piece of code with the comments above it, and the one at the end of its line. */
export function withComments(text: string, comments: readonly t.Comment[], { start, end }: Span): Span {
  const trailing = comments.map(spanOf).find((own) => own.start >= end && /^[ \t]*$/.test(text.slice(end, own.start)));
  return { start: commentsAbove(text, comments, start)[0]?.start ?? start, end: trailing?.end ?? end };
}
