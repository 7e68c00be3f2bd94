import { lineEnd, type Span } from '../span';

export type TokenKind = 'word' | 'quoted' | 'string' | 'dollar' | 'number' | 'placeholder' | 'comment' | 'symbol';

export interface Token extends Span {
  readonly kind: TokenKind;
}

const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
const TEMPLATE_PLACEHOLDER = /\$\{[^}\n]{1,200}\}|\{\{[^\n]{1,200}?\}\}/y;
const NUMBER = /\d[\w]*(?:\.(?!\.)\d*(?:e[+-]?\d+)?)?/iy;

const isSpace = (code: number) => code === 32 || (code >= 9 && code <= 13);
const isDigit = (code: number) => code >= 48 && code <= 57;
const startsWord = (code: number) => ((code | 32) >= 97 && (code | 32) <= 122) || code === 95 || code >= 128;

function matchEnd(pattern: RegExp, text: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}

function quotedEnd(text: string, open: number, quote: string): number {
  for (let at = open + 1; ; at += 2) {
    at = text.indexOf(quote, at);
    if (at < 0) return text.length;
    if (text[at + 1] !== quote) return at + 1;
  }
}

function escapeStringEnd(text: string, open: number): number {
  for (let at = open + 1; at < text.length; at++) {
    if (text[at] === '\\' || (text[at] === "'" && text[at + 1] === "'")) at++;
    else if (text[at] === "'") return at + 1;
  }
  return text.length;
}

function blockCommentEnd(text: string, open: number): number {
  const delimiter = /\/\*|\*\//g;
  delimiter.lastIndex = open;
  let depth = 0;
  for (let found; (found = delimiter.exec(text));) {
    depth += found[0] === '/*' ? 1 : -1;
    if (depth === 0) return delimiter.lastIndex;
  }
  return text.length;
}

function wordEnd(text: string, start: number): number {
  let at = start + 1;
  for (; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (!startsWord(code) && !isDigit(code) && (code !== 36 || text[at + 1] === '{')) break;
  }
  return at;
}

/** The token at or after `from`. An unterminated quote or comment runs to the end of the text. */
export function nextToken(text: string, from: number): Token | undefined {
  let start = from;
  while (start < text.length && isSpace(text.charCodeAt(start))) start++;
  if (start >= text.length) return undefined;

  const code = text.charCodeAt(start);
  if (startsWord(code)) {
    return (code | 32) === 101 && text[start + 1] === "'"
      ? { kind: 'string', start, end: escapeStringEnd(text, start + 1) }
      : { kind: 'word', start, end: wordEnd(text, start) };
  }
  if (isDigit(code)) return { kind: 'number', start, end: matchEnd(NUMBER, text, start) ?? start + 1 };

  const char = text[start];
  if (char === "'") return { kind: 'string', start, end: quotedEnd(text, start, char) };
  if (char === '"') return { kind: 'quoted', start, end: quotedEnd(text, start, char) };
  if (char === '-' && text[start + 1] === '-') return { kind: 'comment', start, end: lineEnd(text, start) };
  if (char === '/' && text[start + 1] === '*') return { kind: 'comment', start, end: blockCommentEnd(text, start) };
  if (char === ':' && text[start + 1] === ':') return { kind: 'symbol', start, end: start + 2 };
  if (char === '$' || char === '{') {
    const placeholderEnd = matchEnd(TEMPLATE_PLACEHOLDER, text, start);
    if (placeholderEnd) return { kind: 'placeholder', start, end: placeholderEnd };
    const tagEnd = matchEnd(DOLLAR_TAG, text, start);
    if (tagEnd) {
      const close = text.indexOf(text.slice(start, tagEnd), tagEnd);
      return { kind: 'dollar', start, end: close < 0 ? text.length : close + tagEnd - start };
    }
  }
  return { kind: 'symbol', start, end: start + 1 };
}

export function* tokenize(text: string, from = 0): Generator<Token> {
  for (let token = nextToken(text, from); token; token = nextToken(text, token.end)) yield token;
}

/** The inside of a dollar-quoted token. */
export function dollarBody(text: string, token: Token): Span {
  const tagLength = text.indexOf('$', token.start + 1) + 1 - token.start;
  return { start: token.start + tagLength, end: Math.max(token.start + tagLength, token.end - tagLength) };
}
