import type { DoStmt, Node } from '@pgsql/types';
import { LRUCache } from 'lru-cache';
import { as, option } from '../sql/ast';
import type { Feature } from '../sql/features';
import { nextToken } from '../sql/lexer';
import { newerSyntax } from '../sql/newer-syntax';
import { parse } from '../sql/parser';
import { maskPlaceholders, type Masked } from '../sql/placeholders';
import { readSteps, type Step } from '../sql/plpgsql';
import { sampleRows } from '../sql/seed-data';
import { lineEnd, shift, type Span } from '../span';
import { nextPiece } from '../sql/split';
import { walk, type BlockStatement } from '../sql/walk';
import type { Change } from './change';
import { describe } from './describe';
import { readHandOvers } from './hand-over';

export interface Problem {
  readonly kind: 'syntax' | 'unchecked';
  readonly message: string;
  readonly span: Span;
  /** The syntax, too new for the parser, that left it unchecked. An older server rejects it. */
  readonly needs?: Feature;
}

/** All that follows from a statement's text alone, and so can be shared between edits and files. */
export interface ParsedStatement {
  readonly text: string;
  readonly placeholders?: Masked['placeholders'];
  readonly node?: Node;
  readonly changes: readonly Change[];
  /** What a DO block may run, whatever the schema. */
  readonly body?: readonly InnerStatement[];
  /** Its steps, and where its body starts in the text, if it is written there without escapes. */
  readonly block?: { readonly steps: readonly Step[]; readonly start?: number };
  /** SQL that is built at run time, with `lockstep_unknown` for each piece that is not known. */
  readonly template?: string;
  readonly problem?: Problem;
}

export interface InnerStatement extends Omit<BlockStatement, 'sql' | 'template'> {
  readonly parsed: ParsedStatement;
}

const CACHED_CHARACTERS = 1_000_000;
const CACHED_STATEMENTS = 4096;
const LIMITS = {
  max: CACHED_STATEMENTS,
  maxSize: CACHED_CHARACTERS,
  sizeCalculation: (_: unknown, text: string) => text.length + 1,
};
const cache = new LRUCache<string, ParsedStatement>(LIMITS);
const bodies = new LRUCache<string, readonly Step[]>(LIMITS);

export function unreadable(text: string, message: string): ParsedStatement {
  return { text, changes: [], problem: { kind: 'unchecked', message, span: { start: 0, end: lineEnd(text, 0) } } };
}

/** `mustParse` says that the SQL is sure to be sent as it stands, so that a syntax error in it is the user's. */
export function innerStatements(
  { sql, offset, template, ...placement }: BlockStatement,
  mustParse = false,
): InnerStatement[] {
  if (sql === undefined) {
    const parsed = unreadable('', 'This SQL is built at run time, so Lockstep cannot check it.');
    return [{ ...placement, parsed: { ...parsed, template } }];
  }
  const statements: InnerStatement[] = [];
  for (let piece = nextPiece(sql, 0); piece; piece = nextPiece(sql, piece.next)) {
    let parsed = parseStatement(sql.slice(piece.start, piece.end));
    // PL/pgSQL allows more than SQL does, so this need not be the user's mistake.
    if (parsed.problem?.kind === 'syntax' && !mustParse)
      parsed = unreadable(parsed.text, `Lockstep cannot read this part of the block: ${parsed.problem.message}`);
    statements.push({ ...placement, parsed, offset: offset === undefined ? undefined : offset + piece.start });
  }
  return statements;
}

export function stepsOf(body: string, language: string): readonly Step[] {
  const key = `${language} ${body}`;
  let steps = bodies.get(key);
  if (!steps) bodies.set(key, (steps = readSteps(body, language)));
  return steps;
}

/** The statements that a routine's body may run, whatever the schema. Spans count from the body's start. */
export function readBody(body: string, language: string): InnerStatement[] {
  const statements: InnerStatement[] = [];
  walk(stepsOf(body, language), { run: (statement) => void statements.push(...innerStatements(statement)) });
  return statements;
}

function readDo(statement: DoStmt, text: string): Partial<ParsedStatement> {
  const language = as(option(statement.args, 'language')?.arg, 'String')?.sval ?? 'plpgsql';
  if (language.toLowerCase() !== 'plpgsql') {
    return { problem: unreadable(text, `Lockstep cannot read blocks written in ${language}.`).problem };
  }
  const body = as(option(statement.args, 'as')?.arg, 'String')?.sval ?? '';
  const start = text.indexOf(body);
  return {
    changes: readHandOvers(body).map((change) => ({ ...change, span: { start: 0, end: lineEnd(text, 0) } })),
    block: { steps: stepsOf(body, 'plpgsql'), start: start < 0 ? undefined : start },
    body: readBody(body, 'plpgsql').map((inner) =>
      start < 0
        ? { ...inner, span: { start: 0, end: lineEnd(text, 0) }, offset: undefined }
        : {
            ...inner,
            span: shift(inner.span, start),
            offset: inner.offset === undefined ? undefined : inner.offset + start,
          },
    ),
  };
}

export function syntaxProblem(text: string, message: string, offset: number): Problem {
  const lastWord = text.length - (/\S{1,40}$/.exec(text.slice(-40))?.[0].length ?? 1);
  const token = nextToken(text, offset) ?? { start: Math.max(lastWord, 0), end: text.length };
  const firstLine = message.split(/\r?\n/, 1)[0] ?? '';
  return {
    kind: 'syntax',
    message: firstLine.length > 120 || firstLine !== message ? `${firstLine.slice(0, 120)}…` : message,
    span: { start: token.start, end: Math.min(token.end, lineEnd(text, token.start)) },
  };
}

function newerProblem(text: string, offset: number): Problem | undefined {
  const needs = newerSyntax(text, offset);
  if (!needs) return undefined;
  const message = `${needs.feature} is new in PostgreSQL ${needs.since}, and Lockstep cannot check it.`;
  return { kind: 'unchecked', message, needs, span: { start: 0, end: lineEnd(text, 0) } };
}

export function parseStatement(written: string): ParsedStatement {
  const cached = cache.get(written);
  if (cached) return cached;
  // A slice keeps its whole file alive; a copy lets the cache outlive it.
  const text = Buffer.from(written, 'utf16le').toString('utf16le');
  const { text: masked, placeholders } = maskPlaceholders(sampleRows(text));
  const result = parse(masked);
  if ('aborted' in result) return unreadable(text, `The SQL parser gave up on this statement: ${result.aborted}.`);

  let parsed: ParsedStatement;
  if ('node' in result) {
    const { node } = result;
    parsed = {
      text,
      placeholders,
      node,
      changes: describe(node, masked),
      ...('DoStmt' in node && readDo(node.DoStmt, masked)),
    };
  } else if (placeholders) {
    parsed = unreadable(text, 'This statement cannot be read until its placeholders are filled in.');
  } else {
    parsed = {
      text,
      changes: [],
      problem: newerProblem(text, result.offset) ?? syntaxProblem(text, result.syntaxError, result.offset),
    };
  }
  cache.set(text, parsed);
  return parsed;
}
