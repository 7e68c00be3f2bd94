import { dollarBody, tokenize } from '../sql/lexer';
import { insertHead, sampleRows } from '../sql/seed-data';
import { indentAt, shift, slice, type Span } from '../span';
import { nextPiece, type Piece } from '../sql/split';
import { parseStatement, unreadable, type ParsedStatement } from './parsed-statement';
import type { Handler, Outside, Parameters, StrayMark } from './sending';

/** A run of SQL: a whole file, or what one call in a TypeScript migration sends. */
export interface Passage {
  readonly text: string;
  /** From offsets in `text` to offsets in the migration file. */
  locate(span: Span): Span;
  /** In code, how to write `text` in place of a stretch. Undefined unless that stands in one string literal. */
  spell?(span: Span, text: string): string | undefined;
  /** In a migration written in code, the statement of that code which sends it. */
  readonly call?: Span;
  /** The builder's call in its own words, where that call does more than it seems to. */
  readonly api?: string;
  /** That call says in so many words that the column may be NULL. */
  readonly asksForNull?: boolean;
  /** That call names the labels of an enum, but leaves an existing type as it is. */
  readonly keepsEnums?: boolean;
  readonly parameters?: Parameters;
  readonly strayMarks?: readonly StrayMark[];
  readonly handler?: Handler;
  readonly outside?: Outside<Passage>;
}

/** Its span and `next` are offsets in the passage. */
export interface Statement extends Piece {
  readonly passage: Passage;
  readonly parsed: ParsedStatement;
  /** Statements with the same number reach the server in one message, and so share a transaction. */
  readonly query: number;
  /** Sent only if a condition in the surrounding code holds. */
  readonly isGuarded?: boolean;
  /** Sent from a loop of unknown length. */
  readonly repeats?: boolean;
}

const STATEMENT_AT_LINE_START =
  /^([ \t]*)(?:alter|create|drop|insert|update|delete|select|truncate|comment|grant|revoke|do|begin|commit|set|lock|reindex|vacuum|refresh)\s/gim;
const READS_OTHER_SQL = /^\\(?:ir?|include(?:_relative)?|gexec)\b/;
const SEED_DATA_OFFSET = 500_000;
const MAX_STATEMENTS = 300_000;
const MAX_PARSED_MEGABYTES = 3;
const MAX_RECOVERY_ATTEMPTS = 20;
const MAX_RECOVERED_LENGTH = 2_000_000;

export const wholeFile = (text: string): Passage => ({ text, locate: (span) => span });

/** From offsets in a statement to offsets in its file. */
export const locateIn = (statement: Statement, span: Span): Span =>
  statement.passage.locate(shift(span, statement.start));

/**
 * A missing semicolon or quote makes a statement swallow the ones after it. This finds the first
 * line inside it, indented no deeper, where a sound statement starts.
 */
function swallowedStatement(text: string, broken: Piece): number | undefined {
  const written = slice(text, broken);
  const bodies = [...tokenize(written)]
    .filter((token) => token.kind === 'dollar' && broken.start + token.end < text.length)
    .map((token) => dollarBody(written, token));
  const indent = indentAt(text, broken.start).length;
  let attempts = 0;
  for (const { index, 1: lead = '' } of written.matchAll(STATEMENT_AT_LINE_START)) {
    if (index === 0 || lead.length > indent || bodies.some((body) => body.start < index && index < body.end)) continue;
    if (++attempts > MAX_RECOVERY_ATTEMPTS) break;
    const piece = nextPiece(text, broken.start + index);
    if (piece && parseStatement(slice(text, piece)).node) return broken.start + index;
  }
  return undefined;
}

function readPiece(text: string, piece: Piece): [Piece, ParsedStatement | undefined] {
  const written = slice(text, piece);
  if (piece.isMetaCommand) {
    const reason = 'This psql command runs SQL from elsewhere, which Lockstep does not check.';
    return [piece, READS_OTHER_SQL.test(written) ? unreadable(written, reason) : undefined];
  }
  const parsed = parseStatement(written);
  const next = !parsed.node && written.length < MAX_RECOVERED_LENGTH ? swallowedStatement(text, piece) : undefined;
  if (next === undefined) return [piece, parsed];

  const end = piece.start + text.slice(piece.start, next).trimEnd().length;
  const head = parseStatement(text.slice(piece.start, end));
  const span = { start: Math.max(0, end - piece.start - 1), end: end - piece.start };
  const problem = head.problem ?? {
    kind: 'syntax' as const,
    message: 'a semicolon is missing after this statement',
    span,
  };
  return [
    { start: piece.start, end, next },
    { ...head, problem },
  ];
}

/**
 * Keeps a long file within bounds. Far into it, an INSERT takes the tree of the last one with the same table and
 * columns, and past the limits the rest is one unchecked statement.
 */
function boundedReader(text: string): (piece: Piece) => [Piece, ParsedStatement | undefined] {
  const samples = new Map<string | undefined, ParsedStatement>();
  let [count, parsedCharacters] = [0, 0];
  const giveUp = ({ start }: Piece, limit: string): [Piece, ParsedStatement] => [
    { start, end: text.length, next: text.length },
    unreadable(text.slice(start), `The rest of this file is not checked: it is past the limit of ${limit}.`),
  ];
  return (piece) => {
    if (++count > MAX_STATEMENTS) return giveUp(piece, `${MAX_STATEMENTS.toLocaleString('en')} statements`);
    const written = slice(text, piece);
    const head = piece.start > SEED_DATA_OFFSET ? insertHead(written) : undefined;
    const sample = written.endsWith(')') ? samples.get(head) : undefined;
    if (sample) {
      const span = { start: 0, end: written.length };
      return [piece, { ...sample, text: written, changes: sample.changes.map((change) => ({ ...change, span })) }];
    }
    parsedCharacters += written.length > SEED_DATA_OFFSET ? tokenCharacters(sampleRows(written)) : written.length;
    if (parsedCharacters > MAX_PARSED_MEGABYTES * 1e6)
      return giveUp(piece, `${MAX_PARSED_MEGABYTES} MB of SQL, not counting inserted rows`);
    const [own, parsed] = readPiece(text, piece);
    if (head !== undefined && parsed && !parsed.problem && !parsed.placeholders) samples.set(head, parsed);
    return [own, parsed];
  };
}

/** A long string makes no long tree. */
function tokenCharacters(text: string): number {
  let total = 0;
  for (const { kind, start, end } of tokenize(text))
    total += kind === 'string' ? Math.min(end - start, 20) : end - start + 1;
  return total;
}

/** Splits and parses a part of a passage. `queryOf` numbers the message that each statement travels in. */
export function readStatements(passage: Passage, part: Span, queryOf: (piece: Piece) => number): Statement[] {
  const text = passage.text.slice(0, part.end);
  const statements: Statement[] = [];
  const read = boundedReader(text);
  for (let found = nextPiece(text, part.start); found;) {
    const [piece, parsed] = read(found);
    if (parsed)
      statements.push({ start: piece.start, end: piece.end, next: piece.next, passage, parsed, query: queryOf(piece) });
    found = nextPiece(text, piece.next);
  }
  return statements;
}

/** SQL that belongs to no runner, as one message. */
export const readSql = (text: string): Statement[] =>
  readStatements(wholeFile(text), { start: 0, end: text.length }, () => 0);
