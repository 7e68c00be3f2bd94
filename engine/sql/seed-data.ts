// A parse tree is some thirty times the size of its text, so bulk seed data is read by sample.
import { tokenize } from './lexer';

const SAMPLED_ROWS = 2000;

const INSERT_HEAD = /^insert\s+into\s[^';]{1,4000}?\bvalues\s*(?=\()/i;
const READS_TABLES = /\b(?:select|table)\b/i;
const SHORTEST_ROW = '(1),'.length;

/** The text up to the rows, for an INSERT that holds nothing but rows. */
export function insertHead(text: string): string | undefined {
  const head = INSERT_HEAD.exec(text)?.[0];
  if (head === undefined || !READS_TABLES.test(text)) return head;
  for (const { kind, start, end } of tokenize(text))
    if (kind === 'word' && READS_TABLES.test(text.slice(start, end))) return undefined;
  return head;
}

/** Blanks the rows past the sample, which keeps every offset. */
export function sampleRows(text: string): string {
  const head = text.length > SAMPLED_ROWS * SHORTEST_ROW ? insertHead(text) : undefined;
  if (head === undefined) return text;
  let [depth, rows, sampleEnd, rowsEnd] = [0, 0, 0, 0];
  for (const { kind, start, end } of tokenize(text, head.length)) {
    const symbol = kind === 'symbol' ? text[start] : undefined;
    if (symbol === '(') depth++;
    else if (symbol === ')' && --depth === 0) {
      rowsEnd = end;
      if (++rows === SAMPLED_ROWS) sampleEnd = end;
    } else if (depth === 0 && symbol !== ',' && kind !== 'comment') break;
  }
  return sampleEnd ? text.slice(0, sampleEnd) + ' '.repeat(rowsEnd - sampleEnd) + text.slice(rowsEnd) : text;
}
