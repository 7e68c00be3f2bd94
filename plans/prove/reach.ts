// Every table that a query reads or writes: itself, or through views, cascades, triggers and called functions.
import type { Node } from '@pgsql/types';
import type { Attachment, TriggerEvent } from '../../engine/changes/change';
import { readBody } from '../../engine/changes/parsed-statement';
import type { Operation } from '../../engine/locks/operation';
import type { Catalog } from '../../engine/schema/catalog';
import type { Relation, Routine } from '../../engine/schema/model';
import { familyOf, foreignKeysTo } from '../../engine/schema/relationships';
import { allScopes, resolveQuery, sourceOf, type Scope } from '../../engine/schema/scopes';
import { isBuiltInFunction } from '../../engine/schema/volatility';
import { as, descendants, each, functionsIn, relationName } from '../../engine/sql/ast';
import type { QualifiedName } from '../../engine/sql/identifiers';
import { Tokens } from '../../engine/sql/tokens';

export interface Read {
  readonly table: Relation;
  readonly columns: readonly string[];
  /** It takes the columns by position, or all that there are. */
  readonly isPositional: boolean;
  /** It is the row that the query itself writes. */
  readonly isOwnRow: boolean;
}

export interface Write {
  readonly table: Relation;
  readonly event: TriggerEvent;
  /** Those that an update sets. */
  readonly columns: readonly string[];
}

export interface Firing {
  readonly table: Relation;
  readonly trigger: Attachment;
}

const CASCADES = { delete: /on\s+delete\s+(cascade|set)/i, update: /on\s+update\s+(cascade|set)/i };

export class Reach {
  readonly reads: Read[] = [];
  /** The query's own come first. */
  readonly writes: Write[] = [];
  readonly firings: Firing[] = [];
  readonly routines = new Set<Routine>();
  /** The first thing that it runs and Lockstep cannot see into. */
  unseen?: string;
  private readonly catalog: Catalog;

  /** With `firesTriggers` off, it is the reach of the query alone. */
  constructor(
    catalog: Catalog,
    node: Node,
    private readonly firesTriggers = true,
  ) {
    this.catalog = catalog.snapshot();
    this.query(node, true);
  }

  private query(node: Node, isOutermost: boolean): void {
    const copy = as(node, 'CopyStmt');
    if (copy?.relation) {
      const table = this.catalog.findOrAssume(relationName(copy.relation));
      this.read(table, namesOf(table), !copy.attlist, false);
      if (copy.is_from) this.write(table, 'insert', []);
    }
    const root = resolveQuery(this.catalog, copy?.query ?? node);
    const assigned = descendants(node, 'UpdateStmt').flatMap(({ targetList }) => targetList ?? []);
    const inserts = descendants(node, 'InsertStmt');
    const upserted = inserts.flatMap(({ onConflictClause }) => onConflictClause?.targetList ?? []);
    const columns = each([...assigned, ...upserted], 'ResTarget').map(({ name = '' }) => name);
    for (const scope of allScopes(root)) {
      const table = scope.target?.relation;
      if (!table) continue;
      for (const event of eventsOf(scope, upserted.length > 0))
        this.write(table, event, scope.command === 'merge' ? namesOf(table) : columns);
      const listed = inserts.flatMap(({ cols }) => each(cols, 'ResTarget').map(({ name = '' }) => name));
      const isPositional = inserts.some(({ cols, selectStmt }) => !cols && selectStmt);
      if (scope.command === 'insert') this.read(table, isPositional ? namesOf(table) : listed, isPositional, true);
    }
    this.readAll(root, isOutermost);
    const procedure = as(node, 'CallStmt')?.funccall;
    for (const name of functionsIn(procedure ? { FuncCall: procedure } : node)) this.call(name);
  }

  private readAll(root: Scope, isOutermost: boolean): void {
    const scopes = allScopes(root);
    for (const source of scopes.flatMap(({ sources }) => sources)) {
      const { relation } = source;
      if (!relation) continue;
      const paths = scopes.flatMap((scope) =>
        scope.references.filter((path) => (sourceOf(scope, path) ?? source) === source && mayMean(scope, path)),
      );
      const takesAll = paths.some((path) => path.at(-1) === '*' || path.join() === source.alias);
      const columns = takesAll ? namesOf(relation) : paths.map((path) => path.at(-1) ?? '');
      this.read(relation, columns, takesAll, isOutermost && source === root.target);

      function mayMean({ sources }: Scope, path: readonly string[]): boolean {
        if (path.length > 1) return path.at(-2) === source.alias;
        return path[0] !== '*' || sources.includes(source);
      }
    }
  }

  private read(table: Relation, columns: readonly string[], isPositional: boolean, isOwnRow: boolean): void {
    const isNew = !this.reads.some((known) => known.table.id === table.id);
    this.reads.push({ table, columns, isPositional, isOwnRow });
    if (table.kind !== 'view' || !isNew) return;
    for (const use of table.uses) {
      const base = this.catalog.relation(use.table);
      if (base) this.read(base, use.columns, false, false);
    }
    for (const name of table.calls) this.call({ name });
  }

  private write(table: Relation, event: TriggerEvent, columns: readonly string[]): void {
    const changed = event === 'update' ? columns : [];
    const isKnown = (known: Write) =>
      known.table.id === table.id && known.event === event && changed.every((column) => known.columns.includes(column));
    if (this.writes.some(isKnown)) return;
    this.writes.push({ table, event, columns: changed });
    for (const base of table.kind === 'view' ? table.uses.flatMap((use) => this.catalog.relation(use.table) ?? []) : [])
      this.write(base, event, namesOf(base));
    for (const member of familyOf(this.catalog, table)) this.fire(member, event, columns);
    if (event !== 'delete' && event !== 'update') return;
    for (const { table: child, constraint } of foreignKeysTo(this.catalog, table)) {
      const action = CASCADES[event].exec(constraint.references?.actions ?? '')?.[1]?.toLowerCase();
      const isAffected = event === 'delete' || constraint.references?.columns.some((key) => columns.includes(key));
      if (action && isAffected)
        this.write(child, event === 'delete' && action === 'cascade' ? 'delete' : 'update', constraint.columns);
    }
  }

  private fire(table: Relation, event: TriggerEvent, columns: readonly string[]): void {
    for (const trigger of this.firesTriggers ? table.attachments : []) {
      if (trigger.kind === 'rule') this.unseen ??= `rule \`${trigger.name}\``;
      if (!firesOn(trigger, event, columns)) continue;
      this.firings.push({ table, trigger });
      // The triggers that extensions bring, such as moddatetime, keep to their own row.
      for (const routine of trigger.routine ? this.catalog.findRoutines(trigger.routine) : []) this.run(routine);
    }
  }

  private call(name: QualifiedName): void {
    const routines = this.catalog.findRoutines(name);
    if (!routines.length && !isBuiltInFunction(name.name)) this.unseen ??= `\`${name.name}()\``;
    for (const routine of routines) this.run(routine);
  }

  private run(routine: Routine): void {
    if (this.routines.has(routine)) return;
    this.routines.add(routine);
    const { body, language, inlined, name } = routine;
    const isReadable = ['sql', 'plpgsql'].includes(language) && (body !== '' || inlined !== undefined);
    if (!isReadable && routine.volatility !== 'immutable') this.unseen ??= `\`${name.name}()\``;
    if (!isReadable) return;
    for (const { parsed } of readBody(body, language)) {
      const [change] = parsed.changes;
      if (change?.kind === 'query') this.query(change.node, false);
      else if (change?.kind !== 'set') this.unseen ??= `\`${name.name}()\``;
    }
    // Assignments and conditions call functions too.
    const tokens = new Tokens(body);
    tokens.list.forEach((_, index) => {
      const called = tokens.word(index + 1) === '(' ? tokens.identifier(index) : undefined;
      const schema = tokens.word(index - 1) === '.' ? tokens.identifier(index - 2) : undefined;
      for (const other of called ? this.catalog.findRoutines({ schema, name: called }) : []) this.run(other);
    });
  }
}

const namesOf = ({ columns }: Relation) => columns.map(({ name }) => name);

function eventsOf({ command }: Scope, upserts: boolean): TriggerEvent[] {
  if (command === 'merge') return ['insert', 'update', 'delete'];
  if (command === 'insert') return upserts ? ['insert', 'update'] : ['insert'];
  return command === 'select' ? [] : [command];
}

function firesOn({ events, watches, mode }: Attachment, event: TriggerEvent, columns: readonly string[]): boolean {
  if (!events?.includes(event) || mode === 'disabled') return false;
  return event !== 'update' || !watches?.length || watches.some((column) => columns.includes(column));
}

const reaches = new WeakMap<Operation, Reach>();

/** Undefined for an operation that reads and writes no rows. */
export function reachOf(operation: Operation): Reach | undefined {
  const { change, catalog } = operation;
  const fills = change.kind === 'create-from-query' && change.withData;
  const node = fills ? change.query : change.kind === 'query' && change.node;
  if (!node) return undefined;
  const reach = reaches.get(operation) ?? new Reach(catalog, node);
  reaches.set(operation, reach);
  return reach;
}
