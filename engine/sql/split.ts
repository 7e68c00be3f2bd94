import { nextToken, type Token } from './lexer';
import { lineEnd, type Span } from '../span';

/** One statement's text, from its first token to its last, without the semicolon. */
export interface Piece extends Span {
  /** After the semicolon and any COPY data. */
  readonly next: number;
  readonly isMetaCommand?: boolean;
}

const MAY_HOLD_SEMICOLONS = /create\s+(?:or\s+replace\s+)?(?:rule|function|procedure)\b/iy;
const COPY_FROM_STDIN = /^\\?copy\b[^]*\bfrom\s+stdin\b/i;
/** psql commands that end a statement and send it. */
const SENDS_STATEMENT = /^\\g(?:set|exec|x)?\b/;

function afterCopyData(text: string, statement: Span, from: number): number {
  const isCopy = /[c\\]/i.test(text.charAt(statement.start));
  if (!isCopy || !COPY_FROM_STDIN.test(text.slice(statement.start, statement.end))) return from;
  const endOfData = /^\\\.\r?$/gm;
  endOfData.lastIndex = from;
  return endOfData.test(text) ? endOfData.lastIndex : text.length;
}

/** Counts what keeps a semicolon from ending a rule or a routine: brackets and BEGIN ATOMIC … END. */
function nestingTracker(text: string): (token: Token) => number {
  let [brackets, blocks, previous] = [0, 0, ''];
  let isRule = false;
  return (token) => {
    const word =
      token.kind === 'word' || token.kind === 'symbol' ? text.slice(token.start, token.end).toLowerCase() : '';
    if (word === 'rule' && (previous === 'create' || previous === 'replace')) isRule = true;
    else if (word === '(') brackets++;
    else if (word === ')') brackets--;
    else if (word === 'atomic' && previous === 'begin') blocks++;
    else if (blocks > 0 && previous !== '.' && previous !== 'as')
      blocks += word === 'case' ? 1 : word === 'end' ? -1 : 0;
    previous = word;
    return blocks + (isRule ? Math.max(brackets, 0) : 0);
  };
}

const isSymbol = (text: string, token: Token, symbol: string) =>
  token.kind === 'symbol' && text[token.start] === symbol;

const isSkippable = (text: string, token: Token) =>
  isSymbol(text, token, ';') ||
  // An unterminated block comment is an error, and must not hide the rest of the file.
  (token.kind === 'comment' && (token.end < text.length || text[token.start] === '-' || text.endsWith('*/')));

/** The statement at or after `from`, cut where PostgreSQL and psql would cut it. */
export function nextPiece(text: string, from: number): Piece | undefined {
  let first = nextToken(text, from);
  while (first && isSkippable(text, first)) first = nextToken(text, first.end);
  if (!first) return undefined;

  const { start } = first;
  if (isSymbol(text, first, '\\')) {
    const end = lineEnd(text, start);
    return { start, end, next: afterCopyData(text, { start, end }, end), isMetaCommand: true };
  }

  MAY_HOLD_SEMICOLONS.lastIndex = start;
  const nesting = MAY_HOLD_SEMICOLONS.test(text) ? nestingTracker(text) : undefined;
  let end = first.end;
  for (let token: Token | undefined = first; token; token = nextToken(text, token.end)) {
    if (token.kind === 'comment') continue;
    const depth = nesting?.(token) ?? 0;
    if (depth === 0 && isSymbol(text, token, ';'))
      return { start, end, next: afterCopyData(text, { start, end }, token.end) };
    if (isSymbol(text, token, '\\') && SENDS_STATEMENT.test(text.slice(token.start, token.start + 8))) {
      return { start, end, next: token.start };
    }
    end = token.end;
  }
  return { start, end, next: end };
}
