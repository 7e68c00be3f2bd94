// Puts lines of code around a statement of a migration, or in its place.
import type * as t from '@babel/types';
import type { Anchor } from '../../builders/code/machine';
import { spanOf } from '../../builders/code/parse-code';
import type { CodeScript } from '../../builders/read-code';
import { UserError } from '../../errors';
import { indentAt, slice, type TextEdit } from '../../span';
import { commentsAbove, wholeLines } from './code-text';
import type { CodeStyle } from './style';

export class CodeEditor {
  private readonly made: TextEdit[] = [];
  private readonly awaiting = new Set<t.Function>();

  constructor(
    private readonly text: string,
    private readonly script: CodeScript,
    private readonly style: CodeStyle,
    private readonly isAsync: boolean,
  ) {}

  get edits(): TextEdit[] {
    const all = [...this.made, ...[...this.awaiting].flatMap((owner) => this.makeAsync(owner))];
    return all.filter((edit) => edit.text !== '' || edit.end > edit.start);
  }

  add(edits: readonly TextEdit[]): void {
    this.made.push(...edits);
  }

  /** With no lines, the comments above it go too, unless they are to stay. */
  replace(unit: Anchor, code: readonly string[], keepsComments = false): void {
    const span = spanOf(unit.node);
    const lines = unit.node.type === 'ReturnStatement' ? [...code, ...this.exit(unit)] : code;
    if (lines.length || !this.standsInBlock(unit)) this.made.push({ ...span, text: this.layOut(unit, lines) });
    else
      this.made.push({
        ...wholeLines(this.text, { ...span, start: keepsComments ? span.start : this.topOf(unit) }),
        text: '',
      });
  }

  surround(unit: Anchor, before: readonly string[], after: readonly string[]): void {
    if (!before.length && !after.length) return;
    const { node } = unit;
    const { start, end } = spanOf(node);
    const mustGoOn = node.type === 'ReturnStatement' && after.length > 0;
    const wait = this.isAsync ? 'await ' : '';
    const own = node.type.endsWith('Expression') ? `${wait}\0${this.style.semicolon}` : '\0';
    const [head = '', foot = ''] = this.layOut(unit, [
      ...before,
      own,
      ...after,
      ...(mustGoOn ? this.exit(unit) : []),
    ]).split('\0');
    const top = this.standsInBlock(unit) ? this.topOf(unit) : start;
    this.made.push({ start: top, end: top, text: head }, { start: end, end, text: foot });
    if (mustGoOn) this.made.push({ start, end: start + 'return '.length, text: wait });
  }

  private topOf({ node }: Anchor): number {
    const { start } = spanOf(node);
    return commentsAbove(this.text, this.script.code?.comments ?? [], start)[0]?.start ?? start;
  }

  /** What a `return` leaves to do once its value has become statements. */
  private exit({ node, owner }: Anchor): string[] {
    const isLast = owner?.body.type === 'BlockStatement' && owner.body.body.at(-1) === node;
    return isLast ? [] : [`return${this.style.semicolon}`];
  }

  /** False for the body of an arrow function, an `if` or a loop that has no braces. */
  private standsInBlock({ node }: Anchor): boolean {
    const isBare = (parent: t.Node) =>
      ['body', 'consequent', 'alternate'].some((key) => (parent as unknown as Record<string, unknown>)[key] === node);
    return !node.type.endsWith('Expression') && ![...(this.script.code?.runs.keys() ?? [])].some(isBare);
  }

  private layOut(unit: Anchor, lines: readonly string[]): string {
    if (unit.node.extra?.parenthesized)
      throw new UserError('Give this function a body in braces, and Lockstep can rewrite it.');
    if (unit.owner && this.isAsync && !unit.owner.async && lines.some((line) => line.includes('await ')))
      this.awaiting.add(unit.owner);
    const isBare = !this.standsInBlock(unit);
    const indent = indentAt(this.text, spanOf(unit.node).start);
    const inner = isBare ? indent + this.style.indent : indent;
    const body = lines.map((line) => `\n${line && inner}${line}`).join('');
    if (isBare) return `{${body}\n${indent}}`;
    // A comment must not swallow what follows on the line.
    const isExposed = lines.at(-1)?.startsWith('//') && /^[ \t]*\S/.test(this.text.slice(spanOf(unit.node).end));
    return body.trimStart() + (isExposed ? `\n${indent}` : '');
  }

  private makeAsync(owner: t.Function): TextEdit[] {
    if (owner.generator) throw new UserError('This is compiled output. Fix the migration in its source file.');
    const { start } = spanOf('key' in owner ? owner.key : owner);
    const returns = owner.returnType?.type === 'TSTypeAnnotation' ? spanOf(owner.returnType.typeAnnotation) : undefined;
    const needsPromise = returns && !slice(this.text, returns).startsWith('Promise<');
    return [{ start, end: start, text: 'async ' }, ...(needsPromise ? [{ ...returns, text: 'Promise<void>' }] : [])];
  }
}
