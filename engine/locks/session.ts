import type { Change } from '../changes/change';
import { DEFAULT_SEARCH_PATH, type Catalog } from '../schema/catalog';
import type { Relation } from '../schema/model';
import type { Span } from '../span';
import { isBoundedByKey } from './bounded-tables';
import type { Failure, Lock } from './effect';
import { strength } from '../sql/lock-modes';

export type Rows = 'none' | 'few' | 'many';

export interface HeldLock extends Lock {
  /** The clause that took it. Undefined if an earlier migration did. */
  readonly takenAt?: Span;
}

export interface NewEnumValue {
  readonly type: number;
  readonly value: string;
  readonly isFromEarlierFile: boolean;
}

/** What a migration leaves open for the next, where the runner puts all pending files in one transaction. */
export interface OpenTransaction {
  readonly locks: readonly HeldLock[];
  readonly enumValues: readonly NewEnumValue[];
}

export type SessionSettings = ReadonlyMap<string, readonly string[]>;

interface Savepoint {
  readonly name?: string;
  readonly catalog: Catalog;
  readonly held: ReadonlyMap<number, HeldLock>;
}

/** The state of the connection that runs one migration. */
export class Session {
  /** Counts the transactions that have ended. */
  transaction = 0;
  /** A block is implicit when several statements arrive in one message. */
  block: 'none' | 'implicit' | 'explicit' = 'none';
  /** The locks that stop traffic on tables in use, by table. */
  held = new Map<number, HeldLock>();
  inherited: readonly HeldLock[] = [];
  enumValues: NewEnumValue[] = [];
  /** Columns added here whose rows all hold the same value, by `table.column`. */
  readonly uniformColumns = new Map<string, 'null' | 'constant'>();
  /** The tables and types created by this migration, with the transaction that created each. */
  readonly created = new Map<number, number>();
  private readonly rows = new Map<number, Rows>();
  /** Those that outlast the transaction. */
  sessionSettings: SessionSettings = new Map();
  settings: SessionSettings = new Map();
  private readonly lists = new WeakMap<object, readonly HeldLock[]>();
  private savepoints: Savepoint[] = [];

  constructor(
    private readonly catalog: Catalog,
    readonly version: number,
    private readonly isSmall: (table: Relation) => boolean,
  ) {}

  get inTransaction(): boolean {
    return this.block !== 'none';
  }

  /** No running code knows of a table that this migration creates. */
  isInUse(table: Relation): boolean {
    return !this.created.has(table.id);
  }

  rowsIn(table: Relation): Rows {
    return this.rows.get(table.id) ?? (this.isSmall(table) || isBoundedByKey(this.catalog, table) ? 'few' : 'many');
  }

  setRows(table: Relation, rows: Rows): void {
    this.rows.set(table.id, rows);
  }

  /** Something wrote to the table, or may have written to any. */
  forgetUniformColumns(table?: Relation, columns?: readonly string[]): void {
    const isMeant = (key: string) =>
      !table || (columns?.some((column) => key === `${table.id}.${column}`) ?? key.startsWith(`${table.id}.`));
    for (const key of this.uniformColumns.keys()) if (isMeant(key)) this.uniformColumns.delete(key);
  }

  setting(name: string): string | undefined {
    return this.settings.get(name)?.[0];
  }

  set({ name, values, isLocal }: Change<'set'>): void {
    const changed = (settings: SessionSettings): SessionSettings => {
      const next = new Map(name === undefined ? [] : settings);
      if (name !== undefined && values) next.set(name, values);
      else if (name !== undefined) next.delete(name);
      return next;
    };
    if (!isLocal) this.sessionSettings = changed(this.sessionSettings);
    this.useSettings(changed(this.settings));
  }

  private useSettings(settings: SessionSettings): void {
    this.settings = settings;
    this.catalog.searchPath = settings.get('search_path') ?? DEFAULT_SEARCH_PATH;
  }

  /** Returns whether the lock is new, or stronger than the one held. */
  hold({ table, mode }: Lock, takenAt: Span): boolean {
    const known = this.held.get(table.id);
    if (known && strength(known.mode) >= strength(mode)) return false;
    this.held.set(table.id, { table, mode, takenAt });
    this.lists.delete(this.held);
    return true;
  }

  /** The same list for as long as the locks are the same. */
  get heldLocks(): readonly HeldLock[] {
    const list = this.lists.get(this.held) ?? [...this.held.values()];
    this.lists.set(this.held, list);
    return list;
  }

  /** Returns what undoes all that runs from now on, as the end of a subtransaction does. */
  mark(): () => void {
    const { transaction, settings, sessionSettings } = this;
    const [catalog, held, enumValues] = [this.catalog.snapshot(), new Map(this.held), [...this.enumValues]];
    const maps = ([this.created, this.rows, this.uniformColumns] as Map<unknown, unknown>[]).map((map) => ({
      map,
      entries: [...map],
    }));
    return () => {
      this.catalog.restore(catalog);
      if (transaction === this.transaction) Object.assign(this, { held, enumValues, settings, sessionSettings });
      for (const { map, entries } of maps) {
        map.clear();
        for (const [key, value] of entries) map.set(key, value);
      }
    };
  }

  begin(block: 'implicit' | 'explicit'): void {
    if (!this.inTransaction) this.savepoints = [{ catalog: this.catalog.snapshot(), held: new Map() }];
    this.block = block;
  }

  commit(): void {
    this.transaction++;
    this.block = 'none';
    if (this.held.size) this.held = new Map();
    this.inherited = [];
    this.savepoints = [];
    this.enumValues = [];
    this.useSettings(this.sessionSettings);
  }

  control({ action, savepoint: name, chain }: Change<'transaction'>): Failure | undefined {
    if (action === 'begin') this.begin('explicit');
    else if (action === 'commit' || action === 'rollback') {
      const start = this.savepoints[0];
      if (action === 'rollback' && start) this.catalog.restore(start.catalog);
      this.commit();
      if (chain) this.begin('explicit');
    } else if (this.block !== 'explicit') {
      return { kind: 'unbalanced', reason: 'Savepoints work only after BEGIN, and no transaction block is open here.' };
    } else if (action === 'savepoint') {
      this.savepoints = [...this.savepoints, { name, catalog: this.catalog.snapshot(), held: new Map(this.held) }];
    } else {
      const index = this.savepoints.findLastIndex((savepoint) => savepoint.name === name);
      const target = this.savepoints[index];
      if (!target) return { kind: 'unbalanced', reason: `There is no savepoint \`${name ?? ''}\` at this point.` };
      this.savepoints = this.savepoints.slice(0, action === 'release' ? index : index + 1);
      if (action === 'rollback-to') {
        this.catalog.restore(target.catalog);
        this.held = new Map(target.held);
      }
    }
    return undefined;
  }
}
