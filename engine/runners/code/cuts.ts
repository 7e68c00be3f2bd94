// The pieces that can be taken out of a builder's call and leave it valid code.
import type * as t from '@babel/types';
import type { Separable } from '../../builders/builder';
import { spanOf } from '../../builders/code/parse-code';
import { calledName, isFunction, nameOf, Tree } from '../../builders/code/tree';
import { lookUp } from '../../builders/sql-parts';
import type { Span, TextEdit } from '../../span';
import { isAloneOnItsLines, wholeLines, withComments } from './code-text';

/** A piece, followed by those that mean nothing without it. */
export type Cut = readonly t.Node[];

export class Cuts {
  /** Larger pieces first, so that no emptied callback or column stays behind. */
  readonly all: readonly Cut[];
  private readonly tree: Tree;

  constructor(
    private readonly text: string,
    private readonly comments: readonly t.Comment[],
    root: t.Node,
    private readonly separable: Separable,
  ) {
    this.tree = new Tree(root);
    const size = (cut: Cut) =>
      cut.map((node) => this.ownSpan(node)).reduce((sum, { start, end }) => sum + end - start, 0);
    this.all = this.tree.nodes
      .slice(1)
      .flatMap((node) => (this.isSeparable(node) ? [[node, ...this.dependents(node)]] : []))
      .sort((a, b) => size(b) - size(a));
  }

  /** The deletions that make some cuts. */
  edits(cuts: readonly Cut[]): TextEdit[] {
    const removed = new Set(cuts.flat());
    const edits: TextEdit[] = [];
    for (const span of [...removed].map((node) => this.deletion(node, removed)).sort((a, b) => a.start - b.start)) {
      const last = edits.at(-1);
      if (last && span.start <= last.end) edits[edits.length - 1] = { ...last, end: Math.max(last.end, span.end) };
      else edits.push({ ...span, text: '' });
    }
    return edits;
  }

  private isSeparable(node: t.Node): boolean {
    const { links = {}, collections, callbacks } = this.separable;
    const parent = this.tree.parentOf(node);
    if (node.type === 'ExpressionStatement') return parent?.type === 'BlockStatement';
    if (parent?.type === 'ArrayExpression' && calledName(this.tree.parentOf(parent)) === 'all') return true;
    if (this.siblingsOf(node).length > 1) {
      if (isFunction(node)) return callbacks?.test(calledName(parent) ?? '') === true;
      const isMember = parent?.type !== 'CallExpression' || node.type === 'StringLiteral';
      return isMember && this.tree.pathOf(node).some((outer) => collections?.test(calledName(outer) ?? ''));
    }
    const name = calledName(node) ?? '';
    if (!lookUp(links, name) || !this.objectOf(node)) return false;
    return !this.separable.isBound?.(
      name,
      this.chainOf(node).map((link) => calledName(link) ?? ''),
    );
  }

  private dependents(node: t.Node): t.Node[] {
    const { links = {}, options = {} } = this.separable;
    if (node.type === 'ObjectProperty') {
      const names = lookUp(options, nameOf(node.key) ?? '') ?? [];
      return this.siblingsOf(node).filter((other) => 'key' in other && names.includes(nameOf(other.key) ?? ''));
    }
    const names = lookUp(links, calledName(node) ?? '') ?? [];
    return this.chainOf(node).filter(
      (link) => spanOf(link).end > spanOf(node).end && names.includes(calledName(link) ?? ''),
    );
  }

  /** The members of the array, object or arguments that a node is one of. */
  private siblingsOf(node: t.Node): t.Node[] {
    const parent = this.tree.parentOf(node);
    if (parent?.type === 'ObjectExpression') return parent.properties;
    if (parent?.type === 'ArrayExpression') return parent.elements.filter((element) => element !== null);
    return parent?.type === 'CallExpression' && parent.callee !== node ? parent.arguments : [];
  }

  private objectOf(node: t.Node): t.Node | undefined {
    if (node.type !== 'CallExpression' || node.callee.type !== 'MemberExpression') return undefined;
    return node.callee.object.extra?.parenthesized ? undefined : node.callee.object;
  }

  private chainOf(node: t.Node): t.Node[] {
    return this.tree.nodes.filter((other) => other.type === 'CallExpression' && other.start === node.start);
  }

  private ownSpan(node: t.Node): Span {
    const object = this.siblingsOf(node).length > 1 ? undefined : this.objectOf(node);
    return object ? { start: spanOf(object).end, end: spanOf(node).end } : spanOf(node);
  }

  private deletion(node: t.Node, removed: ReadonlySet<t.Node>): Span {
    const { text, comments } = this;
    const span = this.ownSpan(node);
    if (node.type === 'ExpressionStatement') return wholeLines(text, withComments(text, comments, span));
    const siblings = this.siblingsOf(node);
    if (siblings.length < 2) return span;
    const lines = withComments(text, comments, { ...span, end: span.end + Number(text[span.end] === ',') });
    if (isAloneOnItsLines(text, lines)) return wholeLines(text, lines);
    const position = siblings.indexOf(node);
    const later = siblings.slice(position + 1);
    // A member goes with the comma after it. The last one left has none, so it takes the one before.
    if (later[0] && later.some((other) => !removed.has(other))) return { ...span, end: spanOf(later[0]).start };
    return { ...span, start: siblings[position - 1]?.end ?? span.start };
  }
}
