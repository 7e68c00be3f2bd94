// Lays out SQL for a literal in code.
import { dollarBody, tokenize } from '../../sql/lexer';
import { shift, slice, type Span } from '../../span';
import { terminated } from '../comments';
import type { Block, Line } from '../runner';
import { codeComments, SOFT_BREAK, type CodeStyle } from './style';

const isInline = (comment: string) => /^--.*$/.test(comment) && !comment.includes('-ignore');

/** The SQL of one message, and the comments that go above its call. */
export function layOutBlock(block: Block, { indent }: CodeStyle): { sql: string; comments: string[] } {
  const [first, ...others] = block.filter(({ sql }) => sql);
  const asWritten = first && !others.length && (first.origin !== undefined || !first.sql.includes('\n'));
  if (!first || asWritten) return { sql: first?.sql ?? '', comments: block.flatMap(codeComments) };

  // In a block of several statements, a comment stays with the one that it explains.
  const isInside = (comment: string) => others.length > 0 && isInline(comment);
  const lines = block.flatMap((line) => [
    ...commentsOf(line).filter(isInside),
    ...(line.sql ? softLines(others.length ? terminated(line.sql) : line.sql, line.origin !== undefined) : []),
  ]);
  return {
    sql: ['', ...lines.map((line) => line && indent + line), ''].join(SOFT_BREAK),
    comments: codeComments({ sql: '', comments: block.flatMap(commentsOf).filter((comment) => !isInside(comment)) }),
  };
}

const commentsOf = ({ comments = [], trailing }: Line) => [...comments, ...(trailing ? [trailing] : [])];

/** Cuts SQL at the line breaks where indentation changes nothing. The user's own keeps the layout that it has. */
function softLines(sql: string, isUsers: boolean): string[] {
  if (isUsers) return [sql];
  const quoted = quotedParts(sql);
  return sql
    .replace(/\r?\n/g, (lineBreak, at: number) =>
      quoted.some(({ start, end }) => start < at && at < end) ? lineBreak : SOFT_BREAK,
    )
    .split(SOFT_BREAK);
}

/** The body of a DO block is code. Any other quoted text is stored as it stands. */
function quotedParts(sql: string): Span[] {
  const isBlock = /^do\b/i.test(sql);
  return [...tokenize(sql)].flatMap((token): Span[] => {
    if (token.kind !== 'dollar' || !isBlock) return /^(?:string|quoted|dollar)$/.test(token.kind) ? [token] : [];
    const body = dollarBody(sql, token);
    return quotedParts(slice(sql, body)).map((span) => shift(span, body.start));
  });
}
