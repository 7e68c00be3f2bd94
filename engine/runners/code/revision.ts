// Rewrites calls in a TypeScript or JavaScript migration, touching as little code as it can.
import type * as t from '@babel/types';
import type { Anchor } from '../../builders/code/machine';
import { spanOf } from '../../builders/code/parse-code';
import { Chain } from '../../builders/code/values';
import type { CodeScript, Sent } from '../../builders/read-code';
import type { Statement } from '../../changes/statements';
import { groupBy } from '../../collections';
import { UserError } from '../../errors';
import { contains, indentAt, lineEnd, lineStart, slice, type Span, type TextEdit } from '../../span';
import { codeComments, escapeFor, type CodeStyle } from './style';
import type { Block, Revision } from '../runner';

/** The variables through which new calls reach the database. */
export interface Handles {
  readonly connection: string;
  readonly transaction?: string;
}

export interface CallWriter {
  readonly style: CodeStyle;
  readonly isAsync: boolean;
  /** The statements of code that send a block as one message. */
  send(block: Block, handles: Handles): string[];
  /** What the library needs done to SQL before it is put in a literal. */
  escape(sql: string): string;
  /** Code to put before and after the calls that take the place of one statement. */
  frame?(handles: Handles, calls: string[]): string[];
}

const REPLACEABLE = /^(?:Expression|Return|For|ForOf|ForIn)Statement$|Expression$/;

export const sentOf = (statement: Statement): Sent => statement.passage as Sent;

const isOriginal = (statement: Statement, block: Block) =>
  block.length === 1 && block[0]?.sql === statement.parsed.text;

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

function wholeLines(text: string, { start, end }: Span): Span {
  const rest = text.slice(end, lineEnd(text, end));
  const isAlone = !text.slice(lineStart(text, start), start).trim() && !rest.trim();
  return isAlone
    ? { start: lineStart(text, start), end: end + (/^[ \t]*\r?\n?/.exec(text.slice(end, end + 200))?.[0].length ?? 0) }
    : { start, end };
}

class Reviser {
  readonly edits: TextEdit[] = [];
  private readonly awaiting = new Set<t.Function>();

  constructor(
    private readonly text: string,
    private readonly script: CodeScript,
    private readonly revision: Revision,
    private readonly writer: CallWriter,
  ) {
    const units = new Map(
      [...revision.replaced.keys()]
        .filter((statement) => !sentOf(statement).isControl)
        .map((statement) => this.unitOf(statement))
        .map((unit) => [unit.node, unit]),
    );
    for (const unit of units.values()) {
      const isNested = [...units.keys()].some(
        (other) => other !== unit.node && contains(spanOf(other), spanOf(unit.node)),
      );
      if (!isNested)
        this.revise(
          unit,
          script.statements.filter((statement) => sentOf(statement).anchors.some(({ node }) => node === unit.node)),
        );
    }
    for (const owner of this.awaiting) this.makeAsync(owner);
  }

  /** The innermost piece of the migration's own code that runs once and leads to the statement. */
  private unitOf(statement: Statement): Anchor {
    const unit = sentOf(statement).anchors.findLast(({ node }) => this.script.code?.runs.get(node) === 1);
    if (!unit || !this.script.code?.isIntact)
      throw new UserError(
        unit
          ? 'Mend the syntax error in this file first.'
          : "This SQL is sent from outside the migration's own function. Move it there first.",
      );
    return unit;
  }

  private blocksOf(statement: Statement): readonly Block[] {
    return this.revision.replaced.get(statement) ?? [[{ sql: statement.parsed.text }]];
  }

  private handles({ scope }: Anchor, { via }: Sent): Handles {
    const holding = (root: string) =>
      scope.nameOf((value) => value instanceof Chain && value.root === root && !value.links.length);
    const transaction = via?.root === 'transaction' ? holding('transaction') : undefined;
    const connection = holding('connection') ?? (scope.has('this') ? 'this' : undefined);
    if (!connection || (via?.root === 'transaction' && !transaction))
      throw new UserError('No variable holds the connection at this point, so Lockstep cannot add a call here.');
    return { connection, transaction };
  }

  /** Where nothing else holds a transaction open, only statements in one message share one. */
  private isLoose(statement: Statement): boolean {
    return this.script.transaction === 'none' && sentOf(statement).via?.root !== 'transaction';
  }

  private calls(
    unit: Anchor,
    statements: readonly Statement[],
    blocksOf = (statement: Statement) => this.blocksOf(statement),
  ): string[] {
    const calls = [...groupBy(statements, sentOf)].flatMap(([sent, own]) => {
      const blocks = own.flatMap(blocksOf);
      const isOneMessage =
        own.some((statement) => this.isLoose(statement) && !this.revision.autocommitted.has(statement)) &&
        own.length > 1;
      return (isOneMessage && blocks.length ? [blocks.flat()] : blocks).flatMap((block) =>
        this.writer.send(block, this.handles(unit, sent)),
      );
    });
    const [first] = statements;
    return first && calls.length ? (this.writer.frame?.(this.handles(unit, sentOf(first)), calls) ?? calls) : calls;
  }

  private revise(unit: Anchor, statements: readonly Statement[]): void {
    const changed = statements.filter(
      (statement) => this.revision.replaced.has(statement) && !sentOf(statement).isControl,
    );
    const onlyGains = (statement: Statement) => isOriginal(statement, this.blocksOf(statement).at(-1) ?? []);
    const isSetting = (block: Block) => block.length === 1 && /^set\s/i.test(block[0]?.sql ?? '');
    const rewritten = this.writer.frame ? changed : changed.filter((statement) => !onlyGains(statement));
    if (rewritten.some((statement) => !sentOf(statement).sql.isKnown))
      throw new UserError('Part of this SQL is known only at run time, so Lockstep cannot write it anew.');

    /** What goes in front of the unit: settings, and all that an unchanged statement gains. */
    const prefix = (statement: Statement) => {
      const blocks =
        this.isLoose(statement) && isSetting(this.blocksOf(statement)[0] ?? []) ? [] : this.blocksOf(statement);
      return rewritten.includes(statement) ? blocks.filter(isSetting) : blocks.slice(0, -1);
    };
    const rest = (statement: Statement) =>
      this.blocksOf(statement).filter((block) => !prefix(statement).includes(block));
    const before = () => this.calls(unit, changed, prefix);
    if (!rewritten.length) {
      this.surround(unit, before(), []);
      return;
    }

    const inLiterals = this.writer.frame
      ? [undefined]
      : rewritten.map((statement) => this.editInLiteral(unit, statement, rest(statement)));
    if (inLiterals.every((edit) => edit !== undefined)) {
      this.edits.push(...inLiterals);
      this.surround(unit, [...before(), ...rewritten.flatMap(rest).flat().flatMap(codeComments)], []);
      return;
    }
    const parts = new Map(rewritten.map((statement) => [sentOf(statement).part?.start, sentOf(statement).part]));
    const leaving = statements.filter((statement) => parts.has(sentOf(statement).part?.start));
    const keepsOrder =
      leaving.every((statement) => rewritten.includes(statement)) || statements.at(-1) === leaving.at(-1);
    const isInside = (part: Span | undefined): part is Span => part !== undefined && contains(spanOf(unit.node), part);
    if ([...parts.values()].every(isInside) && leaving.length < statements.length && keepsOrder && !this.writer.frame) {
      for (const part of [...parts.values()].filter(isInside))
        this.edits.push({ ...wholeLines(this.text, part), text: '' });
      this.surround(unit, before(), this.calls(unit, leaving, rest));
      return;
    }
    this.replace(unit, statements);
  }

  private editInLiteral(unit: Anchor, statement: Statement, blocks: readonly Block[]): TextEdit | undefined {
    const sent = sentOf(statement);
    const others = this.script.statements.filter((other) => other.passage === sent && other !== statement);
    const range = blocks.length ? statement : { start: statement.start, end: statement.next };
    const literal = sent.sql.literalOf(range);
    const keepsOthers = others.some((other) => this.blocksOf(other).length > 0);
    const needsOwnMessages = blocks.length > 1 && this.revision.autocommitted.has(statement);
    if (
      !literal ||
      !contains(spanOf(unit.node), literal) ||
      sent.anchors.at(-1) !== unit ||
      needsOwnMessages ||
      (!blocks.length && !keepsOthers)
    )
      return undefined;
    const place = sent.locate(range);
    const quote = this.text.charAt(literal.start);
    if (!blocks.length) return { ...(quote === '`' ? wholeLines(this.text, place) : place), text: '' };
    const joint =
      quote === '`' && slice(this.text, literal).includes('\n') ? `;\n${indentAt(this.text, place.start)}` : '; ';
    return {
      ...place,
      text: escapeFor(
        quote,
        this.writer.escape(
          blocks
            .flat()
            .flatMap(({ sql }) => sql || [])
            .join(joint),
        ),
      ),
    };
  }

  private replace(unit: Anchor, statements: readonly Statement[]): void {
    const span = spanOf(unit.node);
    const hasUnread = this.script.problems.some((problem) => contains(span, problem.span));
    const isPlain = statements.every(
      (statement) =>
        sentOf(statement).guards === unit.guards && sentOf(statement).sql.isKnown && !sentOf(statement).isControl,
    );
    if (!REPLACEABLE.test(unit.node.type) || hasUnread || !isPlain)
      throw new UserError(
        'This call is mixed with other logic. Give it a statement of its own, and Lockstep can rewrite it.',
      );
    const comments = this.script.code?.comments ?? [];
    const inner = comments
      .map(spanOf)
      .filter((comment) => contains(span, comment))
      .map((comment) => slice(this.text, comment));
    const lines = [...inner, ...this.calls(unit, statements)];
    if (unit.node.type === 'ReturnStatement' && !this.isLast(unit)) lines.push(`return${this.writer.style.semicolon}`);
    if (lines.length || !this.standsInBlock(unit))
      this.edits.push({ ...span, text: this.layOut(unit, lines).join('') });
    else
      this.edits.push({
        ...wholeLines(this.text, {
          start: commentsAbove(this.text, comments, span.start)[0]?.start ?? span.start,
          end: span.end,
        }),
        text: '',
      });
  }

  private surround(unit: Anchor, before: readonly string[], after: readonly string[]): void {
    if (!before.length && !after.length) return;
    const { node } = unit;
    const { start, end } = spanOf(node);
    const { semicolon } = this.writer.style;
    const isExpression = node.type.endsWith('Expression');
    const mustGoOn = node.type === 'ReturnStatement' && after.length > 0;
    const tail = [...after, ...(mustGoOn && !this.isLast(unit) ? [`return${semicolon}`] : [])];
    const wait = this.writer.isAsync ? 'await ' : '';
    const [head = '', foot = ''] = this.layOut(unit, [
      ...before,
      isExpression ? `${wait}\0${semicolon}` : '\0',
      ...tail,
    ])
      .join('')
      .split('\0');
    const top = this.standsInBlock(unit)
      ? (commentsAbove(this.text, this.script.code?.comments ?? [], start)[0]?.start ?? start)
      : start;
    this.edits.push({ start: top, end: top, text: head }, { start: end, end, text: foot });
    if (mustGoOn) this.edits.push({ start, end: start + 'return '.length, text: wait });
  }

  private isLast({ node, owner }: Anchor): boolean {
    return owner?.body.type === 'BlockStatement' && owner.body.body.at(-1) === node;
  }

  /** False for the body of an arrow function, an `if` or a loop that has no braces. */
  private standsInBlock({ node }: Anchor): boolean {
    const isBare = (parent: t.Node) =>
      ['body', 'consequent', 'alternate'].some((key) => (parent as unknown as Record<string, unknown>)[key] === node);
    return !node.type.endsWith('Expression') && ![...(this.script.code?.runs.keys() ?? [])].some(isBare);
  }

  private layOut(unit: Anchor, lines: readonly string[]): string[] {
    if (unit.node.extra?.parenthesized)
      throw new UserError('Give this function a body in braces, and Lockstep can rewrite it.');
    if (unit.owner && this.writer.isAsync && !unit.owner.async && lines.some((line) => line.includes('await ')))
      this.awaiting.add(unit.owner);
    const indent = indentAt(this.text, spanOf(unit.node).start);
    if (this.standsInBlock(unit)) return [lines.join(`\n${indent}`)];
    return ['{', ...lines.map((line) => `\n${indent}${this.writer.style.indent}${line}`), `\n${indent}}`];
  }

  private makeAsync(owner: t.Function): void {
    if (owner.generator) throw new UserError('This is compiled output. Fix the migration in its source file.');
    const { start } = spanOf('key' in owner ? owner.key : owner);
    this.edits.push({ start, end: start, text: 'async ' });
    const returns = owner.returnType?.type === 'TSTypeAnnotation' ? spanOf(owner.returnType.typeAnnotation) : undefined;
    if (returns && !slice(this.text, returns).startsWith('Promise<'))
      this.edits.push({ ...returns, text: 'Promise<void>' });
  }
}

export const reviseCode = (text: string, script: CodeScript, revision: Revision, writer: CallWriter): TextEdit[] =>
  new Reviser(text, script, revision, writer).edits.filter((edit) => edit.text !== '' || edit.end > edit.start);
