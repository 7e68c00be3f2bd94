// Transactions of the migration's own that have nothing left to hold.
import type * as t from '@babel/types';
import { calledName, expressionOf, isFunction } from '../../builders/code/tree';

const CONTROL = /^(?:commit|rollback|(?:start|commit|rollback)Transaction)$/;

/** The callback of `transaction(…)`, or of Kysely's `transaction().execute(…)`. */
export function transactionCallback(node: t.Node): t.Function | undefined {
  const call = expressionOf(node);
  if (call.type !== 'CallExpression') return undefined;
  const opening = calledName(call) === 'execute' && call.callee.type === 'MemberExpression' ? call.callee.object : call;
  return calledName(opening) === 'transaction' ? call.arguments.find(isFunction) : undefined;
}

/** Whether code only opens and ends transactions, once the `gone` calls are out of it. */
export function holdsNothing(node: t.Node, gone: ReadonlySet<t.Node>): boolean {
  if (gone.has(node)) return true;
  if (node.type === 'BlockStatement') return node.body.every((inner) => holdsNothing(inner, gone));
  if (node.type === 'VariableDeclaration')
    return node.declarations.every(
      ({ init }) => init && calledName(expressionOf(init)) === 'transaction' && !transactionCallback(init),
    );
  if (node.type === 'TryStatement') {
    const cleanUp = [...(node.handler?.body.body ?? []), ...(node.finalizer?.body ?? [])];
    return (
      holdsNothing(node.block, gone) &&
      cleanUp.every((inner) => inner.type === 'ThrowStatement' || holdsNothing(inner, gone))
    );
  }
  const callback = transactionCallback(node);
  return callback ? holdsNothing(callback.body, gone) : CONTROL.test(calledName(expressionOf(node)) ?? '');
}
