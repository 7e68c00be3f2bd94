import type * as t from '@babel/types';
import type { Span } from '../../span';
import { spanOf } from './parse-code';

/** Every node of a tree, in no particular order. */
export function nodesOf(root: t.Node): t.Node[] {
  const nodes: t.Node[] = [];
  const pending: unknown[] = [root];
  while (pending.length) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null) continue;
    if ('type' in value) nodes.push(value as t.Node);
    if ('type' in value || Array.isArray(value)) for (const child of Object.values(value)) pending.push(child);
  }
  return nodes;
}

/** Each comment with the statement it trails, or else the largest piece of code that starts after it. */
export function commentsOf(
  program: t.Program,
  comments: readonly t.Comment[],
  text: string,
): { span: Span; covers?: Span }[] {
  const nodes = nodesOf(program).filter((node) => node !== program);
  const spans = nodes.map(spanOf).sort((a, b) => a.start - b.start || b.end - a.end);
  const statements = nodes.filter(({ type }) => type.endsWith('Statement')).map(spanOf);
  return comments
    .filter(({ value }) => value.includes('-ignore'))
    .map(spanOf)
    .map((span) => {
      const trailed = statements.find(({ end }) => end <= span.start && /^[ \t]*$/.test(text.slice(end, span.start)));
      // In a chain of calls, the next link is a name whose call reaches further.
      const next = spans.find(({ start }) => start >= span.end);
      const call =
        next && text[next.start - 1] === '.'
          ? nodes.find((node) => node.type === 'CallExpression' && node.callee.end === next.end)
          : undefined;
      return { span, covers: trailed ?? (next && call ? { start: next.start, end: call.end ?? next.end } : next) };
    });
}
