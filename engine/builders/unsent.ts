// Describes the code that sends nothing, with the edit that would make it run.
import type * as t from '@babel/types';
import type { Unsent } from '../changes/sending';
import { lineEnd, type Span, type TextEdit } from '../span';
import type { Dropped, Floating } from './code/machine';
import { spanOf } from './code/parse-code';
import { calledName } from './code/tree';
import { spanOfCalls } from './sql-parts';

const insertion = (at: number, text: string): TextEdit => ({ start: at, end: at, text });

export const firstLineOf = (text: string, { start, end }: Span): Span => ({
  start,
  end: Math.min(end, lineEnd(text, start)),
});

/** Undefined where the function around it would have to change too. */
function awaiting(node: t.Node, owner: t.Function | undefined): TextEdit[] | undefined {
  if (node.type === 'AwaitExpression') return [];
  const isCall = node.type === 'CallExpression' || node.type === 'TaggedTemplateExpression';
  return isCall && owner?.async ? [insertion(spanOf(node).start, 'await ')] : undefined;
}

/** `connection` is the variable that a template is executed with. */
export function abandoned({ chain, node, awaitableIn }: Dropped, text: string, connection?: string): Unsent[] {
  const cause = chain.listener.lacks?.(chain);
  const span = node ? spanOf(node) : spanOfCalls(chain.calls);
  if (!cause || !span) return [];
  const found = { cause, span: firstLineOf(text, span) };
  const awaited = node && awaitableIn && awaiting(node, awaitableIn);
  if (cause === 'await' || !awaited) return [{ ...found, remedy: awaited }];
  const argument = chain.root === 'library' ? connection : '';
  const isWrittenHere = chain.calls.every((call) => call.span && call.span.start >= span.start);
  const isPlain = argument !== undefined && isWrittenHere;
  return [{ ...found, remedy: isPlain ? [...awaited, insertion(span.end, `.execute(${argument})`)] : undefined }];
}

export function floating({ call, owner }: Floating, text: string): Unsent {
  const isLoop = /^(?:forEach|map)$/.test(calledName(call) ?? '');
  return {
    cause: 'floating',
    span: firstLineOf(text, spanOf(call)),
    remedy: isLoop ? undefined : awaiting(call, owner),
  };
}
