// The syntax check that PostgreSQL gives a DO block before it runs, and a routine's body when it is created.
import { as, option, strings } from './ast';
import { newerSyntax } from './newer-syntax';
import { parse, plpgsqlError } from './parser';
import { maskPlaceholders } from './placeholders';
import { allSteps, readSteps, type Fragment, type Step } from './plpgsql';
import { nextPiece } from './split';
import { Tokens } from './tokens';
import type { Node } from '@pgsql/types';

export interface CompileError {
  readonly message: string;
  /** In the statement. */
  readonly offset: number;
}

/** The library's other complaints rest on types and names, which it can only guess. */
const TRUE_ERROR =
  /^(?:syntax error at|missing ".+" at end of SQL|unexpected end of function|mismatched parentheses|unterminated )/;
/** How these are read depends on a variable's type. */
const NEEDS_TYPES = /\b(?:ref)?cursor\b/i;
const MAX_LOCATING_PARSES = 200;

function bodyOf(node: Node): { body: string; language: string } | undefined {
  const [block, routine] = [as(node, 'DoStmt'), as(node, 'CreateFunctionStmt')];
  const options = block?.args ?? routine?.options;
  const written = option(options, 'as')?.arg;
  const body = as(written, 'String')?.sval ?? strings(as(written, 'List')?.items)[0];
  const language = as(option(options, 'language')?.arg, 'String')?.sval ?? (block && 'plpgsql');
  return body === undefined || language === undefined ? undefined : { body, language };
}

function fragmentsOf(step: Step): (Fragment | undefined)[] {
  switch (step.kind) {
    case 'sql':
      return [step.statement];
    case 'execute':
      return [step.command];
    case 'assign':
      return [step.value];
    case 'choice':
      return step.branches.map(({ condition }) => condition);
    case 'loop':
      return ['of' in step.source ? step.source.of : undefined];
    default:
      return [];
  }
}

function errorIn({ sql, offset }: Pick<Fragment, 'sql' | 'offset'>): (CompileError & { isNewer: boolean }) | undefined {
  const parsed = parse(sql);
  if (!('syntaxError' in parsed)) return undefined;
  const isNewer = newerSyntax(sql, parsed.offset) !== undefined;
  return { message: parsed.syntaxError, offset: offset + parsed.offset, isNewer };
}

function sqlError(body: string): CompileError | undefined {
  for (let piece = nextPiece(body, 0); piece; piece = nextPiece(body, piece.next)) {
    const error = errorIn({ sql: body.slice(piece.start, piece.end), offset: piece.start });
    if (error) return error.isNewer ? undefined : error;
  }
  return undefined;
}

/** The library gives no position. The error stands at the first token after which the body fails in the same way. */
function locate(body: string, message: string, errorWith: (body: string) => string | undefined): number {
  const tokens = new Tokens(body);
  const near = /at or near "(.*)"$/s.exec(message)?.[1] ?? (message.startsWith('missing') ? ';' : undefined);
  const candidates = tokens.list.filter(({ start }) => near !== undefined && body.startsWith(near, start));
  const found = candidates.slice(0, MAX_LOCATING_PARSES).find(({ start }) => {
    const statementEnd = tokens.list.slice(tokens.indexAt(start)).find((token) => body[token.start] === ';')?.end;
    const end = start + (near?.length ?? 0);
    return errorWith(body.slice(0, end)) === message || errorWith(body.slice(0, statementEnd)) === message;
  });
  return (found ?? tokens.list.at(-1))?.start ?? 0;
}

/** The syntax error in the body of a DO block or of CREATE FUNCTION, where it is sure. */
export function compileError(node: Node, text: string, version: number): CompileError | undefined {
  const { body = '', language } = bodyOf(node) ?? {};
  if ((language !== 'sql' && language !== 'plpgsql') || maskPlaceholders(body).placeholders) return undefined;
  const start = text.indexOf(body);
  const placed = (error: CompileError | undefined) =>
    error && { ...error, offset: start < 0 ? 0 : start + error.offset };
  if (language === 'sql') return placed(sqlError(body));

  const message = plpgsqlError(text);
  if (message === undefined || !TRUE_ERROR.test(message)) return undefined;
  const fragments = [...allSteps(readSteps(body, language))].flatMap(fragmentsOf);
  const own = fragments.map((fragment) => fragment && errorIn(fragment)).find((error) => error?.message === message);
  if (own) return own.isNewer && version >= 19 ? undefined : placed(own);
  if (NEEDS_TYPES.test(text) || (version >= 19 && /\b(?:ignore|respect)\s+nulls\b|\bdo\s+select\b/i.test(body)))
    return undefined;
  const errorWith = (part: string) => plpgsqlError(text.slice(0, start) + part + text.slice(start + body.length));
  return placed({ message, offset: start < 0 ? 0 : locate(body, message, errorWith) });
}
