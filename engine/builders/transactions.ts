import type { Lowering } from './builder';
import { Unknown, type Chain, type Value } from './code/values';

/**
 * A transaction that the migration opens itself. Inside the runner's own it is only a savepoint, and
 * releases no lock. Without a callback it stays open until the migration commits it.
 */
export function authorsTransaction(lowering: Lowering, transaction: Chain, callback: Value): Value {
  const { machine, isTransactional } = lowering;
  if (!isTransactional) lowering.control('BEGIN');
  if (callback === undefined) return transaction;
  const result = machine.settle(machine.invoke(callback, [transaction]));
  if (!isTransactional) lowering.control('COMMIT');
  return result ?? new Unknown('result');
}
