// Finds the SQL in a PL/pgSQL body. The library's PL/pgSQL parser gives no offsets and rejects some valid blocks.
import type { Node } from '@pgsql/types';
import { as, literalOf, nameOf, strings } from './ast';
import { quoteLiteral, quoteName } from './identifiers';
import { parse } from './parser';
import { applyEdits, type Span } from '../span';
import { Tokens } from './tokens';

export interface BlockStatement {
  readonly span: Span;
  /** Undefined where EXECUTE builds the SQL at run time. */
  readonly sql?: string;
  /** Built at run time, but from a GRANT, REVOKE or COMMENT, or by a step of Lockstep's, which leaves the schema as it is. */
  readonly isHarmless?: boolean;
  /** Where the first character of `sql` would stand in the body. Undefined if offsets do not carry over. */
  readonly offset?: number;
  /** Runs only on some path, or with all its errors caught. */
  readonly isGuarded: boolean;
  /** In a loop of unknown length that never commits. */
  readonly repeatsUncommitted: boolean;
  /** In a block with an EXCEPTION clause, where COMMIT is an error. */
  readonly inSubtransaction: boolean;
  /** The conditions that the handlers around it name, in lower case. */
  readonly catches: readonly string[];
}

interface Frame {
  readonly kind: 'block' | 'branch' | 'loop';
  readonly isUnbounded?: boolean;
  hasHandler?: boolean;
  catches?: string[];
  commits?: boolean;
}

const NOT_SQL = new Set('raise return exit continue null get open fetch move close assert'.split(' '));
const HARMLESS = /^(?:format\s*\(\s*)?'\s*(?:grant|revoke|comment)\s[^;']*'/i;
const BUILT_BY_LOCKSTEP = /^(?:lockstep_\w+|current_setting\('lockstep\.\w+'\))$/i;
const SHORT_LOOP = /\b(?:pg_\w+|information_schema|limit|values|unnest)\b|\d\s*\.\.\s*\d/i;

/** The value of a string expression made only of literals, `||` and `format`. */
function constantString(node: Node | undefined): string | undefined {
  const concatenation = as(node, 'A_Expr');
  if (concatenation) {
    const [left, right] = [concatenation.lexpr, concatenation.rexpr].map(constantString);
    return strings(concatenation.name)[0] === '||' && left !== undefined && right !== undefined
      ? left + right
      : undefined;
  }
  const call = as(node, 'FuncCall');
  if (!call) return literalOf(node);
  const [template, ...values] = (call.args ?? []).map(constantString);
  if (nameOf(call.funcname).name !== 'format' || values.includes(undefined)) return undefined;
  let next = 0;
  return template?.replace(/%(?:(\d+)\$)?([sIL%])/g, (_, position: string | undefined, type: string) => {
    if (type === '%') return type;
    const value = values[position ? Number(position) - 1 : next++] ?? '';
    return type === 'I' ? quoteName(value) : type === 'L' ? quoteLiteral(value) : value;
  });
}

class BlockReader {
  private readonly tokens: Tokens;
  private readonly frames: Frame[] = [];
  private readonly found: (Pick<BlockStatement, 'span' | 'sql' | 'offset' | 'isHarmless'> & {
    frames: Frame[];
    inHandler: boolean;
  })[] = [];

  constructor(body: string) {
    this.tokens = new Tokens(body);
  }

  read(): BlockStatement[] {
    for (let at = 0; at < this.tokens.length;) at = Math.max(at + 1, this.step(at));
    return this.found.map(({ frames, inHandler, ...statement }) => ({
      ...statement,
      isGuarded: inHandler || frames.some((frame) => frame.kind === 'branch' || frame.catches?.includes('others')),
      catches: frames.flatMap((frame) => frame.catches ?? []),
      repeatsUncommitted: frames.some((frame) => frame.isUnbounded) && !frames.some((frame) => frame.commits),
      inSubtransaction: frames.some((frame) => frame.hasHandler),
    }));
  }

  /** Reads the construct at a token and returns the token after it. */
  private step(at: number): number {
    const { tokens, frames } = this;
    const word = tokens.word(at);
    const top = frames.at(-1);
    const isAssignment = tokens.find(['='], at, tokens.afterName(at) + 2) < tokens.afterName(at) + 2;
    if (isAssignment && word !== 'if' && word !== 'when' && word !== 'elsif') {
      const end = tokens.find([';'], at);
      this.addExpression(tokens.find(['='], at) + 1, end);
      return end + 1;
    }
    switch (word) {
      case '<':
        return at + 5;
      case '#':
        return at + 3;
      case 'declare':
        return tokens.find(['begin'], at);
      case 'begin':
        frames.push({ kind: 'block' });
        return at + 1;
      case 'exception':
        if (top) top.hasHandler = true;
        return at + 1;
      case 'else':
        return at + 1;
      case 'case':
        frames.push({ kind: 'branch' });
        return tokens.find(['when'], at);
      case 'if':
      case 'elsif':
      case 'elseif':
      case 'when': {
        const then = this.thenAfter(at);
        if (word === 'if') frames.push({ kind: 'branch' });
        if (word === 'when' && top?.hasHandler)
          (top.catches ??= []).push(
            ...tokens
              .slice(at + 1, then)
              .toLowerCase()
              .split(/\s+or\s+/),
          );
        else this.addExpression(at + 1, then);
        return then + 1;
      }
      case 'for':
      case 'foreach':
      case 'while':
      case 'loop':
        return this.openLoop(at);
      case 'end':
        frames.pop();
        return tokens.find([';'], at) + 1;
      default: {
        const end = tokens.find([';'], at);
        if (word === 'execute') this.addExecute(at, end);
        else if (!NOT_SQL.has(word) && at < end) this.addSql(at, end);
        if (word === 'commit') for (const frame of frames) frame.commits ||= frame.kind === 'loop';
        return end + 1;
      }
    }
  }

  private thenAfter(at: number): number {
    let next = this.tokens.find(['then', 'case'], at);
    while (this.tokens.word(next) === 'case')
      next = this.tokens.find(['then', 'case'], this.tokens.find(['end'], next));
    return next;
  }

  private openLoop(at: number): number {
    const { tokens } = this;
    const loop = tokens.find(['loop'], at);
    const source = tokens.find(['in'], at, loop) + 1;
    if (source < loop && ['select', 'with', 'update', 'delete', 'insert', '('].includes(tokens.word(source)))
      this.addSql(source, loop);
    this.frames.push({
      kind: 'loop',
      isUnbounded: tokens.word(at) !== 'foreach' && !SHORT_LOOP.test(tokens.slice(at, loop)),
    });
    return loop + 1;
  }

  private add(span: Span, sql?: string, offset?: number, isHarmless?: boolean): void {
    this.found.push({
      span,
      sql,
      offset,
      isHarmless,
      frames: [...this.frames],
      inHandler: this.frames.some((frame) => frame.hasHandler),
    });
  }

  /** An expression matters only if it holds a query. */
  private addExpression(from: number, to: number): void {
    const text = this.tokens.slice(from, to);
    const span = this.tokens.span(from, to);
    if (/\bselect\b/i.test(text)) this.add(span, `SELECT ${text}`, span.start - 'SELECT '.length);
  }

  private addSql(from: number, to: number): void {
    const { tokens } = this;
    const span = tokens.span(from, to);
    let sql = tokens.slice(from, to).replace(/^perform/i, 'SELECT ');
    let into = tokens.find(['into'], from, to);
    if (['insert', 'merge', 'import'].includes(tokens.word(into - 1))) into = tokens.find(['into'], into + 1, to);
    if (into < to) {
      let end = tokens.afterName(into + (tokens.word(into + 1) === 'strict' ? 2 : 1));
      while (tokens.word(end) === ',') end = tokens.afterName(end + 1);
      const targets = tokens.span(into, end);
      const blank = ' '.repeat(targets.end - targets.start);
      sql = applyEdits(sql, [{ start: targets.start - span.start, end: targets.end - span.start, text: blank }]);
    }
    this.add(span, sql, span.start);
  }

  private addExecute(from: number, to: number): void {
    const { tokens } = this;
    const written = tokens.slice(from + 1, tokens.find(['into', 'using'], from, to));
    const parsed = parse(`SELECT ${written}`);
    const target = 'node' in parsed ? as(as(parsed.node, 'SelectStmt')?.targetList?.[0], 'ResTarget') : undefined;
    const sql = constantString(target?.val);
    const verbatim = sql === undefined ? -1 : written.indexOf(sql);
    this.add(
      tokens.span(from, to),
      sql,
      verbatim < 0 ? undefined : tokens.span(from + 1).start + verbatim,
      HARMLESS.test(written) || BUILT_BY_LOCKSTEP.test(written),
    );
  }
}

export const readBlock = (body: string): BlockStatement[] => new BlockReader(body).read();
