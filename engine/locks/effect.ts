import type { Catalog } from '../schema/catalog';
import type { Dependent } from '../schema/dependents';
import type { Relation } from '../schema/model';
import { stopsReads, stopsWrites, strength, type LockMode } from './modes';
import type { Session } from './session';

export interface Lock {
  readonly table: Relation;
  readonly mode: LockMode;
}

/** Something whose time grows with the table. */
export interface Work {
  readonly table: Relation;
  readonly kind: 'scan' | 'rewrite';
}

/** Why a change that is often free does work this time. */
export type Cause =
  | { readonly kind: 'volatile-default'; readonly routine: string; readonly isAssumed: boolean }
  | { readonly kind: 'index' | 'check' | 'foreign-key'; readonly name: string }
  | {
      readonly kind:
        | 'sequence'
        | 'generated'
        | 'domain'
        | 'old-server'
        | 'conversion'
        | 'time-zone'
        | 'unknown-type'
        | 'nullable-key'
        | 'bound'
        | 'default-partition';
    };

export type Failure =
  | { readonly kind: 'null-values' | 'duplicate-values'; readonly column: string }
  | { readonly kind: 'in-transaction'; readonly command: string; readonly isInBlock: boolean }
  | { readonly kind: 'enum-value'; readonly type: string; readonly value: string; readonly isFromEarlierFile: boolean }
  | { readonly kind: 'version'; readonly feature: string; readonly since: number }
  | { readonly kind: 'dependents'; readonly dependents: readonly Dependent[] }
  | { readonly kind: 'partitioned' | 'concurrently' | 'type-change' | 'unbalanced'; readonly reason: string };

/** What one change does to the database, as far as traffic is concerned. */
export interface Effect {
  readonly locks: readonly Lock[];
  readonly work: readonly Work[];
  /** The table in which it writes, and so locks, an unbounded number of rows. */
  readonly bulkWrite?: Relation;
  readonly cause?: Cause;
  readonly failure?: Failure;
}

/** Nothing writes to a materialized view, so only a lock that stops reads is felt there. */
export const stopsTraffic = ({ table, mode }: Lock): boolean =>
  table.kind !== 'sequence' && (table.kind === 'materialized view' ? stopsReads(mode) : stopsWrites(mode));

type Tables = Relation | undefined | readonly Relation[];

const listed = (tables: Tables): readonly Relation[] => (!tables ? [] : 'id' in tables ? [tables] : tables);

/** Collects an effect while a change is examined. */
export class Recorder implements Effect {
  readonly locks: Lock[] = [];
  readonly work: Work[] = [];
  bulkWrite?: Relation;
  cause?: Cause;
  failure?: Failure;

  lock(tables: Tables, mode: LockMode): void {
    for (const table of listed(tables)) {
      const index = this.locks.findIndex((lock) => lock.table.id === table.id);
      const known = this.locks[index];
      if (!known) this.locks.push({ table, mode });
      else if (strength(mode) > strength(known.mode)) this.locks[index] = { table, mode };
    }
  }

  fail(failure: Failure): void {
    this.failure ??= failure;
  }
}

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
