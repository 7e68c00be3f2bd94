import type * as t from '@babel/types';
import type { Passage } from '../changes/statements';
import type { TextEdit } from '../span';
import type { Lowering } from './builder';
import type { Machine } from './code/machine';
import { calledName, expressionOf } from './code/tree';
import { Chain, Unknown, type Value } from './code/values';

/** Runs a transaction's callback. An error rolls it back before any `catch` around it is reached. */
export function runManaged(machine: Machine, callback: Value, transaction: Chain): Value {
  const { handler } = machine;
  machine.handler = undefined;
  const result = machine.settle(machine.invoke(callback, [transaction]));
  machine.handler = handler;
  return result;
}

/**
 * A transaction that the migration opens itself. Inside the runner's own it is only a savepoint, and
 * releases no lock. Without a callback it stays open until the migration commits it.
 */
export function authorsTransaction(lowering: Lowering, transaction: Chain, callback: Value): Value {
  const { machine, isTransactional } = lowering;
  if (!isTransactional) lowering.control('BEGIN');
  if (callback === undefined) return transaction;
  const result = runManaged(machine, callback, transaction);
  if (!isTransactional) lowering.control('COMMIT');
  return result ?? new Unknown('result');
}

/**
 * Describes a call that leaves out the open transaction, if there is one and the code waits for the call.
 * `join` is given the variable that holds the transaction.
 */
export function outsideOf(
  { machine, transaction }: Lowering,
  advice: (handle: string) => string,
  join: (handle: string, statement: t.Node) => TextEdit | undefined,
): Passage['outside'] {
  const anchor = machine.anchors.at(-1);
  if (!transaction) return undefined;
  const handle = anchor?.scope.nameOf(
    (value) => value instanceof Chain && value.root === 'transaction' && !value.links.length,
  );
  const isWaitedFor = !machine.floating && (!machine.call || machine.unused !== machine.call.node);
  return {
    transaction: isWaitedFor ? [...transaction] : [],
    advice: advice(handle ?? 'transaction'),
    join: anchor && handle ? join(handle, anchor.node) : undefined,
    isRacing: machine.anchors.some(({ node }) => /^all(?:Settled)?$/.test(calledName(expressionOf(node)) ?? '')),
  };
}
