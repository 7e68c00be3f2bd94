// Reads a PL/pgSQL body into steps. The library's PL/pgSQL parser gives no offsets and rejects some valid blocks.
import { applyEdits, type Span } from '../span';
import { conditionNamed } from './conditions';
import { Tokens } from './tokens';

/** An expression or a query, as SQL that can be parsed alone. */
export interface Fragment {
  readonly span: Span;
  readonly sql: string;
  /** Where the first character of `sql` would stand in the body. */
  readonly offset: number;
}

export interface Variable {
  readonly name: string;
  /** As written. */
  readonly type: string;
  readonly initial?: Fragment;
}

export interface Block {
  readonly kind: 'block';
  readonly label?: string;
  readonly variables: readonly Variable[];
  readonly steps: readonly Step[];
  readonly handlers: readonly { readonly conditions: readonly string[]; readonly steps: readonly Step[] }[];
}

export type LoopSource =
  | { readonly kind: 'forever' | 'unknown' }
  | { readonly kind: 'while' | 'query'; readonly of: Fragment }
  | { readonly kind: 'array'; readonly of: Fragment; readonly isSliced: boolean }
  /** The fragment selects the first value, the last, and the step. */
  | { readonly kind: 'range'; readonly of: Fragment; readonly isReversed: boolean };

export interface Loop {
  readonly kind: 'loop';
  readonly label?: string;
  readonly targets: readonly string[];
  readonly source: LoopSource;
  readonly isUnbounded: boolean;
  readonly steps: readonly Step[];
}

export interface Choice {
  readonly kind: 'choice';
  /** What a CASE compares with. */
  readonly subject?: Fragment;
  /** ELSE has no condition. */
  readonly branches: readonly { readonly condition?: Fragment; readonly steps: readonly Step[] }[];
}

export type Step =
  | Block
  | Loop
  | Choice
  | { readonly kind: 'sql'; readonly statement: Fragment; readonly targets: readonly string[] }
  | { readonly kind: 'execute'; readonly span: Span; readonly command: Fragment; readonly targets: readonly string[] }
  /** Without a value, the targets get one that is not followed. */
  | { readonly kind: 'assign'; readonly targets: readonly string[]; readonly value?: Fragment }
  | { readonly kind: 'exit' | 'continue' | 'return'; readonly label?: string; readonly condition?: Fragment }
  | { readonly kind: 'raise' };

const SELECT = 'SELECT ';
const ENDS_STEPS = new Set(['end', 'else', 'elsif', 'elseif', 'when', 'exception']);
const STARTS_QUERY = new Set(['select', 'with', 'values', 'update', 'delete', 'insert', '(']);
const NOTICE_LEVELS = new Set(['debug', 'log', 'info', 'notice', 'warning']);
const SHORT_LOOP = /\b(?:pg_\w+|information_schema|limit|values|unnest)\b|\d\s*\.\.\s*\d/i;
const MAX_NESTING = 100;

class BlockReader {
  private readonly tokens: Tokens;
  private at = 0;
  private nesting = 0;

  constructor(body: string) {
    this.tokens = new Tokens(body);
  }

  /** Reads on past what is out of place, as a body may be half typed. */
  read(): Step[] {
    const steps = this.steps();
    while (this.at < this.tokens.length) {
      this.at++;
      steps.push(...this.steps());
    }
    return steps;
  }

  private get word(): string {
    return this.tokens.word(this.at);
  }

  /** For expressions whose values go nowhere that is followed. They matter only for what they call. */
  private evaluation(from: number, to: number): Step[] {
    const hasCall = from < to && this.tokens.slice(from, to).includes('(');
    return hasCall ? [{ kind: 'assign', targets: [], value: this.expression(from, to) }] : [];
  }

  private steps(): Step[] {
    const steps: Step[] = [];
    if (this.nesting >= MAX_NESTING) return steps;
    this.nesting++;
    while (this.at < this.tokens.length && !ENDS_STEPS.has(this.word)) {
      const from = this.at;
      steps.push(...this.step());
      this.at = Math.max(this.at, from + 1);
    }
    this.nesting--;
    return steps;
  }

  private step(label?: string): Step[] {
    const { tokens, at } = this;
    switch (this.word) {
      case '<':
        this.at += 5;
        return tokens.word(this.at) === '<' ? [] : this.step(tokens.identifier(at + 2));
      case '#':
        this.at += 3;
        return [];
      case 'declare':
      case 'begin':
        return [this.block(label)];
      case 'if':
      case 'case':
        return [this.choice()];
      case 'for':
      case 'foreach':
      case 'while':
      case 'loop':
        return this.loop(label);
      default:
        this.skipStatement();
        return this.assignment(at, this.at - 1) ?? this.statement(at, this.at - 1);
    }
  }

  private skipStatement(): void {
    this.at = this.tokens.find([';'], this.at) + 1;
  }

  private block(label: string | undefined): Block {
    const { tokens } = this;
    const variables: Variable[] = [];
    while (this.at < tokens.length && this.word !== 'begin') {
      const from = this.at;
      if (this.word === 'declare') this.at++;
      else {
        this.skipStatement();
        variables.push(this.variable(from, this.at - 1));
      }
    }
    this.at++;
    const steps = this.steps();
    const handlers: Block['handlers'][number][] = [];
    if (this.word === 'exception') this.at++;
    while (this.word === 'when') {
      const written = tokens.spelling(...this.toThen());
      handlers.push({ conditions: written.split(' or ').map(conditionNamed), steps: this.steps() });
    }
    this.skipStatement();
    return { kind: 'block', label, variables, steps, handlers };
  }

  private variable(from: number, to: number): Variable {
    const { tokens } = this;
    const name = tokens.identifier(from) ?? '';
    if (tokens.word(from + 1) === 'alias') return { name, type: 'alias' };
    if (tokens.find(['cursor'], from + 1, to) < to) return { name, type: 'refcursor' };
    const start = tokens.word(from + 1) === 'constant' ? from + 2 : from + 1;
    const type = tokens.slice(start, tokens.find([':', '=', 'default', 'not', 'collate'], start, to));
    const sign = tokens.find(['=', 'default'], start, to);
    return { name, type, initial: sign < to ? this.expression(sign + 1, to) : undefined };
  }

  /** Moves past the next THEN, and gives the tokens between the current one and it. */
  private toThen(): [from: number, to: number] {
    const { tokens } = this;
    const from = this.at + 1;
    let next = tokens.find(['then', 'case'], from);
    while (tokens.word(next) === 'case') next = tokens.find(['then', 'case'], tokens.find(['end'], next));
    this.at = next + 1;
    return [from, next];
  }

  private choice(): Choice {
    const { tokens, at } = this;
    const isCase = tokens.word(at) === 'case';
    if (isCase) this.at = tokens.find(['when'], at);
    const subject = this.at > at + 1 ? this.expression(at + 1, this.at) : undefined;
    const branches: Choice['branches'][number][] = [];
    do branches.push({ condition: this.expression(...this.toThen()), steps: this.steps() });
    while (isCase ? this.word === 'when' : ['elsif', 'elseif'].includes(this.word));
    if (this.word === 'else') {
      this.at++;
      branches.push({ steps: this.steps() });
    }
    this.skipStatement();
    return { kind: 'choice', subject, branches };
  }

  private loop(label: string | undefined): Step[] {
    const { tokens, at } = this;
    const word = this.word;
    const body = tokens.find(['loop'], at);
    const keyword = word.startsWith('for') ? tokens.find(['in'], at, body) : at;
    const targets = this.names(at + 1, tokens.find(['slice'], at, keyword));
    const isUnbounded = word !== 'foreach' && !SHORT_LOOP.test(tokens.slice(at, body));
    const source = this.loopSource(word, keyword + 1, body);
    this.at = body + 1;
    const steps = this.steps();
    this.skipStatement();
    return [{ kind: 'loop', label, targets, source, isUnbounded, steps }];
  }

  private loopSource(word: string, from: number, to: number): LoopSource {
    const { tokens } = this;
    if (word === 'loop') return { kind: 'forever' };
    if (word === 'while') return { kind: 'while', of: this.expression(from, to) };
    if (word === 'foreach')
      return { kind: 'array', of: this.expression(from + 1, to), isSliced: tokens.word(from - 3) === 'slice' };
    let dots = tokens.find(['.'], from, to);
    while (dots < to && tokens.word(dots + 1) !== '.') dots = tokens.find(['.'], dots + 1, to);
    if (dots >= to)
      return STARTS_QUERY.has(tokens.word(from)) ? { kind: 'query', of: this.query(from, to) } : { kind: 'unknown' };
    const isReversed = tokens.word(from) === 'reverse';
    const by = tokens.find(['by'], dots + 2, to);
    const bounds = [tokens.slice(isReversed ? from + 1 : from, dots), tokens.slice(dots + 2, by)];
    const sql = SELECT + [...bounds, by < to ? tokens.slice(by + 1, to) : '1'].join(', ');
    return { kind: 'range', of: { ...this.expression(from, to), sql }, isReversed };
  }

  private assignment(from: number, to: number): Step[] | undefined {
    const { tokens } = this;
    let end = tokens.afterName(from + (this.tokens.word(from) === '$' ? 1 : 0));
    while (tokens.word(end) === '[') end = tokens.afterName(tokens.closing(end));
    const sign = tokens.word(end) === ':' ? end + 1 : end;
    if (tokens.word(sign) !== '=' || sign >= to) return undefined;
    const value = this.expression(sign + 1, to);
    if (end === from + 1) return [{ kind: 'assign', targets: this.names(from, end), value }];
    // A field or an element changes, so the whole is no longer known.
    const targets = tokens.word(from) === '$' ? [tokens.slice(from, from + 2)] : this.names(from, end);
    return [
      { kind: 'assign', targets: [], value },
      { kind: 'assign', targets },
    ];
  }

  private statement(from: number, to: number): Step[] {
    const { tokens } = this;
    const word = tokens.word(from);
    switch (word) {
      case 'exit':
      case 'continue': {
        const when = tokens.find(['when'], from, to);
        const label = when > from + 1 ? tokens.identifier(from + 1) : undefined;
        return [{ kind: word, label, condition: when < to ? this.expression(when + 1, to) : undefined }];
      }
      case 'return':
        return ['next', 'query'].includes(tokens.word(from + 1))
          ? [{ kind: 'assign', targets: ['found'] }]
          : [...this.evaluation(from + 1, to), { kind: word }];
      case 'raise':
        return NOTICE_LEVELS.has(tokens.word(from + 1))
          ? this.evaluation(tokens.find([','], from, to) + 1, tokens.find(['using'], from, to))
          : [{ kind: word }];
      case 'get':
      case 'open':
      case 'fetch':
      case 'move':
        return [{ kind: 'assign', targets: [...this.names(from + 1, to), 'found'] }];
      case 'null':
      case 'close':
      case 'assert':
        return [];
      case 'execute': {
        const command = this.expression(from + 1, tokens.find(['into', 'using'], from, to));
        const targets = this.names(...this.intoClause(from, to));
        return [{ kind: word, span: tokens.span(from, to), command, targets }];
      }
      default:
        return from < to ? this.sql(from, to) : [];
    }
  }

  private sql(from: number, to: number): Step[] {
    const [into, end] = this.intoClause(from, to);
    const query = this.query(from, to);
    const clause = this.tokens.span(into, end);
    const blank = { start: clause.start - query.offset, end: clause.end - query.offset };
    const blanks = into < to ? [{ ...blank, text: ' '.repeat(blank.end - blank.start) }] : [];
    const sql = applyEdits(query.sql.replace(/^perform\b/i, SELECT), blanks);
    const step: Step = { kind: 'sql', statement: { ...query, sql }, targets: this.names(into, end) };
    if (this.tokens.word(from) !== 'call') return [step];
    return [step, { kind: 'assign', targets: this.names(from + 1, to) }];
  }

  /** The tokens from INTO to the last of its targets. */
  private intoClause(from: number, to: number): [from: number, to: number] {
    const { tokens } = this;
    let into = tokens.word(from) === 'import' ? to : tokens.find(['into'], from, to);
    while (into < to && ['insert', 'merge'].includes(tokens.word(into - 1))) into = tokens.find(['into'], into + 1, to);
    if (into >= to) return [to, to];
    let end = tokens.afterName(into + (tokens.word(into + 1) === 'strict' ? 2 : 1));
    while (tokens.word(end) === ',') end = tokens.afterName(end + 1);
    return [into, Math.min(end, to)];
  }

  private names(from: number, to: number): string[] {
    const names: string[] = [];
    for (let index = from; index < to; index++) {
      const name = this.tokens.identifier(index);
      if (name !== undefined && !['into', 'strict'].includes(this.tokens.word(index))) names.push(name);
    }
    return names;
  }

  private query(from: number, to: number): Fragment {
    const span = this.tokens.span(from, to);
    return { span, sql: this.tokens.slice(from, to), offset: span.start };
  }

  private expression(from: number, to: number): Fragment {
    const { span, sql } = this.query(from, to);
    return { span, sql: SELECT + sql, offset: span.start - SELECT.length };
  }
}

export function readSteps(body: string, language: string): Step[] {
  if (language !== 'sql') return new BlockReader(body).read();
  return [{ kind: 'sql', statement: { span: { start: 0, end: body.length }, sql: body, offset: 0 }, targets: [] }];
}

/** The steps, and all that they hold, in the order written. */
export function* allSteps(steps: readonly Step[]): Generator<Step> {
  for (const step of steps) {
    yield step;
    if ('steps' in step) yield* allSteps(step.steps);
    if (step.kind === 'block') for (const handler of step.handlers) yield* allSteps(handler.steps);
    if (step.kind === 'choice') for (const branch of step.branches) yield* allSteps(branch.steps);
  }
}
