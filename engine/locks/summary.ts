// The locks in force during each statement, for the views that show them.
import { groupBy } from '../collections';
import type { Relation } from '../schema/model';
import type { Span } from '../span';
import { stopsTraffic, type Lock, type Work } from './effect';
import { stopsReads, strength, trafficStoppedBy, type LockMode } from '../sql/lock-modes';
import type { Simulation } from './operation';

export interface TableLock {
  readonly table: Relation;
  readonly mode: LockMode;
  readonly stops: 'nothing' | 'writes' | 'reads and writes';
  /** An earlier statement of the transaction took it, and this one needs no stronger one. */
  readonly isHeld: boolean;
  readonly takenAt?: Span;
  readonly work?: Work['kind'];
}

export interface StatementLocks {
  readonly sql: string;
  readonly span: Span;
  readonly transaction: number;
  readonly inTransaction: boolean;
  /** The COMMIT or ROLLBACK that ends its transaction. */
  readonly endedAt?: Span;
  /** Only on tables that existed before the migration. */
  readonly locks: readonly TableLock[];
}

/** Who waits behind a lock that stops traffic. Nothing writes to a materialized view. */
export const stoppedBy = ({ table, mode }: Lock): string =>
  table.kind === 'materialized view' ? 'reads' : trafficStoppedBy(mode);

/** The locked tables by what is stopped on them, worst first. A partition is left to its table, if that says as much. */
export function stoppedTables(locks: readonly Lock[]): [stopped: string, tables: Relation[]][] {
  const stopped = new Map(locks.map((lock) => [lock.table.id, stoppedBy(lock)]));
  const told = locks
    .filter((lock) => !lock.table.parents.some((parent) => stopped.get(parent)?.includes(stoppedBy(lock))))
    .sort((a, b) => strength(b.mode) - strength(a.mode));
  return [...groupBy(told, stoppedBy)].map(([what, group]) => [what, group.map(({ table }) => table)]);
}

const cache = new WeakMap<Simulation, StatementLocks[]>();

function summarise({ script, operations, transactions, created }: Simulation): StatementLocks[] {
  const operationsOf = groupBy(operations, ({ site }) => site.statement);
  const ends = new Map(
    operations.flatMap(({ change, transaction, span }) =>
      change.kind === 'transaction' && /^(?:commit|rollback)$/.test(change.action)
        ? [[transaction, span] as const]
        : [],
    ),
  );
  let held = new Map<number, TableLock>();
  const savepoints = new Map<string | undefined, typeof held>();
  let previous: number | undefined;
  return script.statements.map((statement, position) => {
    const { transaction = 0, inTransaction = false } = transactions[position] ?? {};
    const span = statement.passage.locate(statement);
    const [control] = statement.parsed.changes.filter((change) => change.kind === 'transaction');
    if (transaction !== previous) held = new Map();
    if (control?.action === 'savepoint') savepoints.set(control.savepoint, held);
    const locks = new Map(control?.action === 'rollback-to' ? savepoints.get(control.savepoint) : held);
    for (const { effect } of operationsOf.get(statement) ?? []) {
      for (const lock of effect.locks.filter(({ table }) => !created.has(table.id) && table.kind !== 'sequence')) {
        const known = locks.get(lock.table.id);
        const work =
          known?.work === 'rewrite'
            ? known.work
            : (effect.work.find(({ table }) => table.id === lock.table.id)?.kind ?? known?.work);
        const stops = !stopsTraffic(lock) ? 'nothing' : stopsReads(lock.mode) ? 'reads and writes' : 'writes';
        const isWeaker = known && strength(lock.mode) < strength(known.mode);
        locks.set(
          lock.table.id,
          isWeaker
            ? { ...known, work }
            : { ...lock, stops, work, isHeld: false, takenAt: known?.mode === lock.mode ? known.takenAt : span },
        );
      }
    }
    held = new Map(
      [...locks].map(([id, lock]) => [
        id,
        lock.isHeld && !lock.work ? lock : { ...lock, isHeld: true, work: undefined },
      ]),
    );
    previous = transaction;
    return {
      sql: statement.parsed.text,
      span,
      transaction,
      inTransaction,
      endedAt: ends.get(transaction),
      locks: [...locks.values()],
    };
  });
}

export function statementLocks(simulation: Simulation): StatementLocks[] {
  const summaries = cache.get(simulation) ?? summarise(simulation);
  cache.set(simulation, summaries);
  return summaries;
}
