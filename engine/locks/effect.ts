import type { Dependent } from '../schema/dependents';
import type { Relation } from '../schema/model';
import { stopsReads, stopsWrites, strength, type LockMode } from '../sql/lock-modes';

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

export type Tables = Relation | undefined | readonly Relation[];

export const listed = (tables: Tables): readonly Relation[] => (!tables ? [] : 'id' in tables ? [tables] : tables);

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
