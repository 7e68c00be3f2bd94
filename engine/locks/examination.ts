import type { Catalog } from '../schema/catalog';
import type { Relation } from '../schema/model';
import type { LockMode } from '../sql/lock-modes';
import { listed, Recorder, type Cause, type Failure, type Tables, type Work } from './effect';
import type { Session } from './session';

/** What the code that judges one change works with. */
export class Examination {
  readonly effect = new Recorder();

  constructor(
    readonly catalog: Catalog,
    readonly session: Session,
    /** The change is in a DO block or a function. */
    readonly isNested: boolean,
  ) {}

  get version(): number {
    return this.session.version;
  }

  lock(tables: Tables, mode: LockMode): void {
    this.effect.lock(tables, mode);
  }

  fail(failure: Failure): void {
    this.effect.fail(failure);
  }

  scan(tables: Tables, cause?: Cause): void {
    this.addWork(tables, 'scan', cause);
  }

  rewrite(tables: Tables, cause?: Cause): void {
    this.addWork(tables, 'rewrite', cause);
  }

  /** Fails if a transaction, a DO block or a function is open around the command. */
  needsOwnTransaction(command: string): void {
    if (this.isNested || this.session.inTransaction)
      this.fail({ kind: 'in-transaction', command, isInBlock: this.isNested });
  }

  needsVersion(since: number, feature: string): void {
    if (this.version < since) this.fail({ kind: 'version', feature, since });
  }

  private addWork(tables: Tables, kind: Work['kind'], cause?: Cause): void {
    for (const table of listed(tables)) {
      if (!this.holdsManyRows(table)) continue;
      if (!this.effect.work.some((work) => work.table.id === table.id)) this.effect.work.push({ table, kind });
      this.effect.cause ??= cause;
    }
  }

  /** A partitioned table stands in for its partitions only where history shows none. */
  private holdsManyRows(table: Relation): boolean {
    if (table.kind !== 'table' && table.kind !== 'materialized view') return false;
    const hasPartitions =
      table.partitionKey && this.catalog.referrers(table).some((other) => other.parents.includes(table.id));
    return !hasPartitions && this.session.rowsIn(table) === 'many';
  }
}
