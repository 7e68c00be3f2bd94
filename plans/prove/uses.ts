// Which parts of the catalog each kind of change reads and writes.
import type { Change, ConstraintSpec } from '../../engine/changes/change';
import type { Operation } from '../../engine/locks/operation';
import type { Catalog } from '../../engine/schema/catalog';
import { dependentsOf } from '../../engine/schema/dependents';
import { named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { constraintName, indexName } from '../../engine/schema/names';
import { foreignKeysTo } from '../../engine/schema/relationships';
import { typeToSql } from '../../engine/schema/types';
import { columnOf, columnsIn, descendants, nameOf, withoutCasts } from '../../engine/sql/ast';
import type { Mode } from './dependencies';
import { Reach, reachOf } from './reach';
import { wordsIn } from './words';

/** Read by every statement, and written by one that could do anything. */
export const EVERYTHING = '*';
/** Written by each of the user's writes, so that they keep their order. */
export const WRITES = '#writes';

/** A builder that alters a column says all of its definition again, also what stays as it is. */
function changesNothing({ change, table, catalog, effect }: Operation): boolean {
  if ((change.kind !== 'alter-type' && change.kind !== 'drop-not-null') || !table || table.isAssumed) return false;
  const column = named(table.columns, change.column);
  if (!column?.type) return false;
  if (change.kind === 'drop-not-null')
    return !column.notNull && !table.constraints.some(({ kind }) => kind === 'not-null');
  return (
    !effect.work.length &&
    change.collation === column.collation &&
    typeToSql(catalog, catalog.resolve(change.type)) === typeToSql(catalog, column.type) &&
    (!change.using || columnOf(withoutCasts(change.using.node)) === column.name)
  );
}

/** The parts of a table are resources of their own. Everything on a table reads its bare name. */
export class Uses {
  readonly found: [string, Mode][] = [];

  constructor(
    private catalog: Catalog,
    private readonly isOwn: boolean,
  ) {}

  add(mode: Mode, ...resources: (string | undefined)[]): void {
    for (const resource of resources) if (resource !== undefined) this.found.push([resource, mode]);
  }

  note(operation: Operation, words: readonly string[]): void {
    const { change, table, catalog, effect } = operation;
    this.catalog = catalog;
    const dependents = 'cascade' in change && change.cascade ? dependentsOf(catalog, change) : [];
    this.add('write', ...dependents.map((dependent) => dependent.table.name));
    if (table && 'column' in change && typeof change.column === 'string' && changesNothing(operation)) {
      this.columns(table, 'read', [change.column]);
      this.part(table, 'read', `.${change.column}#null`);
      return;
    }
    if (table && this.noteOnTable(change, table)) return;
    if (this.noteElsewhere(operation, words)) return;
    this.add('write', table?.name, ...words, ...effect.locks.map((lock) => lock.table.name));
    if (change.kind === 'truncate' || change.kind === 'refresh') this.add('write', WRITES);
  }

  /** A partition's parts go by the name of the table at the top. */
  private part(table: Relation, mode: Mode, ...parts: string[]): void {
    let root = table;
    for (let depth = 0; root.parents.length && depth < 20; depth++)
      root = this.catalog.relation(root.parents[0]) ?? root;
    this.add('read', table.name, root.name);
    this.add(mode, ...parts.map((part) => root.name + part));
  }

  private columns(table: Relation, mode: Mode, names: readonly string[]): void {
    this.part(table, mode, ...names.map((name) => `.${name}`));
    this.add('read', ...names.map((name) => this.catalog.type(named(table.columns, name)?.type?.id)?.name));
  }

  /** It judges the rows, so it waits for earlier writes. A later write that it would pass may go first. */
  private judge(table: Relation, columns: readonly string[]): void {
    this.columns(table, 'read', columns);
    this.part(table, 'follow', '#rows', ...columns.map((name) => `.${name}#values`));
  }

  private key(table: Relation, mode: Mode, columns: readonly (string | undefined)[]): void {
    this.part(table, mode, `#key ${columns.toSorted().join()}`);
    if (mode === 'add') this.part(table, mode, '#keys');
  }

  /** A guard is dropped only after those of its kind that were added to take over from it. */
  private succession(table: Relation, mode: Mode, kind: string, columns: readonly string[]): void {
    this.part(table, mode, ...columns.map((name) => `.${name}#${kind}`));
  }

  private reference(target: Relation, columns: readonly string[]): void {
    const keys = columns.length ? columns : (primaryKeyOf(target)?.columns ?? []);
    this.judge(target, keys);
    this.key(target, 'read', keys);
    this.part(target, 'add', '#referrers');
    if (!columns.length) this.part(target, 'read', '#primary');
    if (!keys.length) this.part(target, 'read', '#keys');
  }

  /** Who comes first gets the automatic name without a number. */
  private claim(name: string, isAutomatic: boolean): void {
    const [, stem = '', number = '0'] = (isAutomatic ? /^(.*?)(\d{1,2})$/s.exec(name) : null) ?? [];
    this.add('write', name);
    for (let lower = 0; lower < Number(number); lower++) this.add('read', `${stem}${lower || ''}`);
  }

  private addConstraint(table: Relation, spec: ConstraintSpec): void {
    const adopted = named(table.indexes, spec.usingIndex ?? '');
    const columns = (spec.index ?? adopted ?? spec).columns;
    this.claim(constraintName(this.catalog, table, spec), spec.name === undefined);
    this.add('write', spec.usingIndex);
    this.judge(table, columns);
    if (!adopted) this.succession(table, 'add', spec.index ? 'index' : spec.kind, columns);
    if (spec.index?.isUnique) this.key(table, 'add', spec.index.keys);
    if (spec.usingIndex) this.part(table, 'add', '#keys');
    if (spec.kind === 'primary-key') this.part(table, 'write', '#primary');
    if (spec.kind === 'primary-key' || spec.kind === 'not-null')
      this.part(table, 'write', ...columns.map((name) => `.${name}#null`));
    const { references } = spec;
    const target = references && this.catalog.find(references.table);
    if (references && target) this.reference(target, references.columns);
  }

  /** An index, a constraint, or both under one name. One that `isCopied` lives on, so no write gains by its going. */
  private dropPart(table: Relation, name: string, isCopied = false): void {
    const [index, constraint] = [named(table.indexes, name), named(table.constraints, name)];
    const isUnknown = !index && !constraint;
    const columns = (index ?? constraint)?.columns ?? table.columns.map((column) => column.name);
    this.add('write', name);
    this.columns(table, 'read', columns);
    this.succession(table, 'follow', index ? 'index' : (constraint?.kind ?? 'index'), columns);
    if (!isCopied && (constraint ?? index?.isUnique ?? isUnknown)) this.part(table, 'add', '#guards');
    if (index?.isUnique) this.key(table, 'add', index.keys);
    if (isUnknown || constraint?.kind === 'primary-key') this.part(table, 'write', '#primary');
    if (constraint && !constraint.references) this.part(table, 'read', ...columns.map((column) => `.${column}#null`));
    const target = this.catalog.relation(constraint?.references?.table);
    if (target) this.reference(target, constraint?.references?.columns ?? []);
  }

  /** False for a change that concerns the table as a whole. */
  private noteOnTable(change: Change, table: Relation): boolean {
    switch (change.kind) {
      case 'add-column':
        this.columns(table, 'write', [change.column.name]);
        this.judge(table, columnsIn(change.column.generated?.expression.node));
        this.part(table, 'write', '#order');
        this.part(table, 'add', '#columns', '#defaults');
        return true;
      case 'drop-column':
        this.columns(table, 'write', [change.column]);
        this.part(table, 'add', '#columns');
        for (const { name, columns } of [...table.indexes, ...table.constraints])
          if (columns.includes(change.column)) this.dropPart(table, name, this.isOwn);
        return true;
      case 'rename-column':
        this.columns(table, 'write', [change.column, change.to]);
        this.part(table, 'add', '#columns');
        return true;
      case 'alter-type':
        this.columns(table, 'write', [change.column]);
        this.judge(table, [change.column, ...columnsIn(change.using?.node)]);
        this.part(table, 'add', '#defaults');
        for (const key of foreignKeysTo(this.catalog, table, change.column))
          this.columns(key.table, 'read', key.constraint.columns);
        return true;
      case 'set-identity':
      case 'set-default':
        this.columns(table, 'read', [change.column]);
        this.part(table, 'write', `.${change.column}#default`);
        this.part(table, 'add', '#defaults');
        if (change.kind === 'set-identity') this.part(table, 'write', `.${change.column}#null`);
        return true;
      case 'set-not-null':
        this.judge(table, [change.column]);
        this.part(table, 'write', `.${change.column}#null`);
        // It may rest on a check that an earlier statement validates.
        this.add(
          'read',
          ...table.constraints
            .filter((own) => !own.references && own.columns.includes(change.column))
            .map(({ name }) => name),
        );
        return true;
      case 'drop-not-null':
        this.columns(table, 'read', [change.column]);
        this.part(table, 'write', `.${change.column}#null`);
        this.part(table, 'add', '#guards');
        this.part(table, 'read', '#primary');
        return true;
      case 'add-constraint':
        this.addConstraint(table, change.constraint);
        return true;
      case 'validate-constraint': {
        const constraint = named(table.constraints, change.name);
        const target = this.catalog.relation(constraint?.references?.table);
        this.add('write', change.name);
        this.judge(table, constraint?.columns ?? table.columns.map(({ name }) => name));
        if (target) this.judge(target, constraint?.references?.columns ?? []);
        if (constraint?.kind === 'not-null') this.part(table, 'write', `.${constraint.columns[0] ?? ''}#null`);
        return true;
      }
      case 'drop-constraint':
        this.dropPart(table, change.name, this.isOwn);
        return true;
      case 'drop-index':
        this.dropPart(table, change.index.name);
        return true;
      case 'rename-constraint':
        this.part(table, 'read');
        this.add('write', change.name, change.to);
        return true;
      case 'create-index':
        this.claim(change.name ?? indexName(this.catalog, table, change.shape), change.name === undefined);
        this.judge(table, change.shape.columns);
        this.succession(table, 'add', 'index', change.shape.columns);
        if (change.shape.isUnique) this.key(table, 'add', change.shape.keys);
        return true;
      default:
        return this.noteBesideTable(change, table);
    }
  }

  /** Lockstep's own triggers only keep a copy in step, so the user's writes may go on around them. */
  private attach(table: Relation, kind: string): void {
    this.part(table, this.isOwn ? 'read' : 'write', kind === 'policy' ? '#access' : '#triggers');
  }

  private noteBesideTable(change: Change, table: Relation): boolean {
    switch (change.kind) {
      case 'comment':
        this.columns(table, 'read', change.column ? [change.column] : []);
        this.part(table, 'write', `.${change.column ?? ''}#comment`);
        return true;
      case 'create-attachment': {
        const { kind, columns, mentions = [], routine } = change.attachment;
        const bodies = routine ? this.catalog.findRoutines(routine).map(({ body }) => body) : [];
        this.columns(table, 'read', bodies.flatMap(wordsIn));
        this.judge(table, [...columns, ...mentions]);
        this.mention(mentions);
        this.attach(table, kind);
        if (!this.isOwn) this.part(table, 'add', '#new triggers');
        return true;
      }
      case 'drop-attachment': {
        const { columns = [], mentions = [], routine } = named(table.attachments, change.name) ?? {};
        this.columns(table, 'read', columns);
        this.mention(mentions);
        this.add('read', routine?.name);
        this.attach(table, change.attachmentKind);
        return true;
      }
      case 'switch-trigger':
        if (!this.isOwn) this.part(table, 'write', '#triggers', '#new triggers');
        return true;
      case 'row-security':
        this.part(table, 'write', '#access');
        return true;
      case 'drop-relation':
        this.add('write', table.name, ...[...table.indexes, ...table.constraints].map(({ name }) => name));
        for (const { name } of table.constraints) this.dropPart(table, name);
        for (const use of table.uses) {
          const base = this.catalog.relation(use.table);
          if (base) this.columns(base, 'read', use.columns);
        }
        this.add('read', ...table.calls, ...table.columns.map(({ type }) => this.catalog.type(type?.id)?.name));
        return !table.parents.length && !table.partitionKey;
      case 'lock':
      case 'maintain':
        this.part(table, 'read');
        return true;
      case 'alter-index':
        this.part(table, 'read');
        this.add('write', change.index.name, change.attaches?.name);
        return true;
      case 'alter-other':
        // Of Lockstep's own steps, only one that IF NOT EXISTS cancels.
        return this.isOwn;
      default:
        return false;
    }
  }

  private noteElsewhere(operation: Operation, words: readonly string[]): boolean {
    const { change, catalog } = operation;
    switch (change.kind) {
      case 'set':
      case 'transaction':
        return true;
      case 'query':
        this.query(change, this.isOwn ? new Reach(catalog, change.node, false) : reachOf(operation));
        // It would slip past a trigger that keeps a copy in step.
        if (!this.isOwn && operation.settings.has('session_replication_role'))
          for (const { table } of reachOf(operation)?.writes ?? []) this.part(table, 'write', '#triggers');
        return true;
      case 'create-from-query':
        this.add('write', change.table.name);
        if (change.withData) this.query(change, reachOf(operation));
        else {
          for (const { table, columns, isPositional } of new Reach(catalog, change.query).reads) {
            this.judge(table, columns);
            if (isPositional) this.part(table, 'read', '#columns');
          }
        }
        return true;
      case 'create-table':
        this.add('write', change.table.name, ...change.constraints.map(({ name }) => name));
        for (const { references } of change.constraints) {
          const target = references && catalog.find(references.table);
          if (target) this.reference(target, references.columns);
        }
        return !change.like.length && !change.parents.length;
      case 'create-routine':
        this.add('write', change.routine.name.name);
        this.mention(words);
        return true;
      case 'create-type':
      case 'drop-type':
      case 'drop-routine':
      case 'add-enum-value':
        this.add('write', change.name.name);
        return true;
      case 'rename-relation':
        if (operation.table) return false;
        this.add('write', change.table.name, change.to.name);
        this.add('read', catalog.findIndex(change.table)?.table.name);
        return true;
      case 'grant':
        for (const table of change.tables.flatMap((name) => catalog.find(name) ?? [])) {
          this.columns(
            table,
            'read',
            change.grants.flatMap(({ column }) => column ?? []),
          );
          this.part(table, 'write', '#access');
        }
        if (change.schemas.length) this.add('write', EVERYTHING);
        return true;
      case 'drop-schema':
      case 'rename-schema':
        this.add('write', EVERYTHING);
        return true;
      default:
        return false;
    }
  }

  /** A body that names a table may use any of its columns that it names too. */
  private mention(words: readonly string[]): void {
    for (const table of words.flatMap((name) => this.catalog.find({ name }) ?? [])) this.judge(table, words);
  }

  private query(change: Change, reach: Reach | undefined): void {
    if (!reach) return;
    if (!this.isOwn) this.add('write', WRITES);
    // These change a sequence, which they name in a string.
    for (const { funcname, args } of descendants(change, 'FuncCall'))
      if (/^(?:setval|nextval)$/.test(nameOf(funcname).name))
        this.add('write', ...descendants(args?.[0], 'A_Const').flatMap(({ sval }) => wordsIn(sval?.sval ?? '')));
    if (!this.isOwn && reach.unseen) this.add('write', EVERYTHING);
    for (const { name, body } of reach.routines) this.add('read', name.name, ...wordsIn(body));
    for (const { table, columns, isPositional } of reach.reads) {
      this.columns(table, 'read', columns);
      this.part(table, 'read', '#rows', ...columns.map((name) => `.${name}#values`));
      if (isPositional) this.part(table, 'read', '#columns');
      if (!this.isOwn) this.part(table, 'read', '#access');
    }
    for (const { table, event, columns } of reach.writes) {
      const fired = reach.firings.filter((firing) => firing.table.id === table.id);
      this.columns(table, 'read', columns);
      this.part(table, 'write', ...columns.map((name) => `.${name}#values`));
      if (event !== 'update' || fired.length) this.part(table, 'write', '#rows');
      if (event === 'insert') this.part(table, 'read', '#defaults');
      if (event !== 'delete' && descendants(change, 'SetToDefault').length)
        this.part(table, 'read', ...columns.map((name) => `.${name}#default`));
      this.part(table, 'read', ...(this.isOwn ? ['#new triggers'] : ['#triggers', '#guards', '#access']));
      if (!this.isOwn && event !== 'insert') this.part(table, 'read', '#referrers');
      if (descendants(change, 'InsertStmt').some(({ onConflictClause }) => onConflictClause))
        this.part(table, 'read', '#keys');
      // A trigger's body may name any column of its row.
      const inBodies = fired.length ? [...reach.routines].flatMap(({ body }) => wordsIn(body)) : [];
      this.columns(table, 'read', inBodies);
    }
  }
}
