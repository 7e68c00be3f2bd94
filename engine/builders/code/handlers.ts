// What a `catch` does with an error, judged by how it is written.
import type * as t from '@babel/types';
import { lineEnd, slice } from '../../span';
import { guarded, type Machine } from './machine';
import { spanOf } from './parse-code';
import { calledName, expressionOf, isFunction, Tree } from './tree';
import type { Scope } from './values';

const rollsBack = (scope: Scope, handler: t.Node) => /rollback/i.test(slice(scope.module.text, spanOf(handler)));

function alwaysFails(node: t.Node | null | undefined): boolean {
  if (!node) return false;
  if (node.type === 'ThrowStatement') return true;
  if (node.type === 'IfStatement') return alwaysFails(node.consequent) && alwaysFails(node.alternate);
  if (node.type !== 'BlockStatement')
    return /^(?:reject|exit|(?:re)?throw\w*|fail\w*)$/.test(calledName(expressionOf(node)) ?? '');
  const last = node.body.findIndex(alwaysFails);
  const leaves = (inner: t.Node) => /^(?:Return|Continue|Break)Statement$/.test(inner.type) && !alwaysFails(inner);
  return last >= 0 && !node.body.slice(0, last).some((earlier) => new Tree(earlier).nodes.some(leaves));
}

/** Whether the code may go on after an error. `handler` is a catch clause, or the argument of `.catch()`. */
export function swallows(scope: Scope, handler: t.Node): boolean {
  if (handler.type === 'CatchClause' || isFunction(handler)) return !alwaysFails(handler.body);
  return /noop|ignore|log|warn|console/i.test(slice(scope.module.text, spanOf(handler)));
}

/** Runs code whose failure a handler turns into a skipped step. */
export function caught<Result>(machine: Machine, scope: Scope, handler: t.Node, action: () => Result): Result {
  const outer = machine.handler;
  const { start, end } = spanOf(handler);
  const span = { start, end: Math.min(end, lineEnd(scope.module.text, start)) };
  machine.handler = rollsBack(scope, handler)
    ? undefined
    : { span: scope.module.isMain ? span : undefined, guards: (outer?.guards ?? 0) + 1 };
  try {
    return guarded(machine, action);
  } finally {
    machine.handler = outer;
  }
}

/** Runs a handler for what it does to variables. Whether its SQL is sent cannot be told. */
export function recover(machine: Machine, scope: Scope, handler: t.Node, action: () => unknown): void {
  if (rollsBack(scope, handler)) return;
  const outer = machine.isRecovering;
  machine.isRecovering = true;
  try {
    guarded(machine, action);
  } finally {
    machine.isRecovering = outer;
  }
}
