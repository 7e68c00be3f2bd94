// A table cannot be altered while deferred checks of its rows wait for the commit.
import type { Node, RangeVar } from '@pgsql/types';
import type { Change, TriggerEvent } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { labelOf, named, type Constraint, type Relation } from '../schema/model';
import { foreignKeysTo } from '../schema/relationships';
import { as, descendants, each, isNullLiteral, relationName } from '../sql/ast';
import { code, type Inquiry } from './inquiry';
import type { Step } from './rejection';

const REFUSED: readonly Change['kind'][] = ['create-index', 'truncate', 'drop-relation', 'reindex'];

interface Write {
  readonly relation?: RangeVar;
  readonly event: TriggerEvent;
  /** What an update sets, to anything but NULL. */
  readonly columns?: readonly string[];
}

const writesIn = (node: Node): Write[] => [
  ...descendants(node, 'InsertStmt').map(({ relation }): Write => ({ relation, event: 'insert' })),
  ...descendants(node, 'DeleteStmt').map(({ relation }): Write => ({ relation, event: 'delete' })),
  ...descendants(node, 'UpdateStmt').map(({ relation, targetList }): Write => ({
    relation,
    event: 'update',
    columns: each(targetList, 'ResTarget').flatMap(({ name = '', val }) => (isNullLiteral(val) ? [] : name)),
  })),
];

/** The state of one transaction. */
export class PendingTriggers {
  /** The constraint or trigger whose checks wait, by table. */
  private readonly waiting = new Map<number, string[]>();
  private readonly updated = new Set<number>();
  /** What SET CONSTRAINTS has said, by name, or under no name of all. */
  private readonly deferrals = new Map<string | undefined, boolean>();

  follow(inquiry: Inquiry, catalog: Catalog, node: Node): void {
    const setting = as(node, 'ConstraintsSetStmt');
    if (setting) {
      const names = each(setting.constraints, 'RangeVar').map(({ relname }) => relname);
      if (!names.length) this.deferrals.clear();
      for (const name of names.length ? names : [undefined]) this.deferrals.set(name, setting.deferred === true);
      for (const [id, causes] of setting.deferred ? [] : this.waiting)
        this.waiting.set(
          id,
          causes.filter((name) => names.length > 0 && !names.includes(name)),
        );
    }
    const isWrite = inquiry.place.parsed.changes.some(({ kind }) => kind === 'query');
    if (!isWrite || !inquiry.place.isCertain || inquiry.circumstances.setting('session_replication_role') === 'replica')
      return;
    for (const write of writesIn(node)) {
      const table = catalog.find(relationName(write.relation));
      if (!table || table.properties?.['mode of triggers'] === 'disabled') continue;
      const causes = this.deferredBy(catalog, table, write).filter((name) =>
        inquiry.trusts(catalog, 'constraint', name, table),
      );
      const feed = as(as(node, 'InsertStmt')?.selectStmt, 'SelectStmt');
      if (feed ?? inquiry.circumstances.rowsIn(table) !== 'none')
        this.waiting.set(table.id, [...(this.waiting.get(table.id) ?? []), ...causes]);
      if (write.event === 'update') this.updated.add(table.id);
    }
  }

  private isDeferred(name: string, isDeferrable: boolean, isInitially: boolean): boolean {
    return isDeferrable && (this.deferrals.get(name) ?? this.deferrals.get(undefined) ?? isInitially);
  }

  private deferredBy(catalog: Catalog, table: Relation, { event, columns }: Write): string[] {
    const waits = ({ name, timing, properties }: Constraint) => {
      const stated = properties?.attributes ?? timing;
      return this.isDeferred(name, /(?<!not\s+)deferrable|deferred/i.test(stated), /deferred/i.test(stated));
    };
    const changes = (key: readonly string[] | undefined) => !columns || columns.some((name) => key?.includes(name));
    // A row that this transaction has written is checked again, whatever changes in it.
    const own = table.constraints.filter(
      (key) => key.references && event !== 'delete' && (changes(key.columns) || this.updated.has(table.id)),
    );
    // Only NO ACTION can wait. The other actions run at once.
    const acts = new RegExp(`on\\s+${event}\\s+(?!no\\b)\\w`, 'i');
    const incoming = foreignKeysTo(catalog, table)
      .map(({ constraint }) => constraint)
      .filter(
        ({ references }) => event !== 'insert' && changes(references?.columns) && !acts.test(references?.actions ?? ''),
      );
    const triggers = table.attachments.filter(
      ({ name, events, isDeferrable = false, isDeferred = false, mode, watches, conditions }) =>
        events?.includes(event) &&
        mode !== 'disabled' &&
        !conditions &&
        (!watches?.length || changes(watches)) &&
        this.isDeferred(name, isDeferrable, isDeferred),
    );
    return [...[...own, ...incoming].filter(waits), ...triggers].map(({ name }) => name);
  }

  check(inquiry: Inquiry, { change, before, node }: Step, table: Relation | undefined): void {
    if (!this.waiting.size || !table || !('AlterTableStmt' in node || REFUSED.includes(change.kind))) return;
    const other =
      change.kind === 'drop-constraint'
        ? before.relation(named(table.constraints, change.name)?.references?.table)
        : undefined;
    const busy = [table, other].find((own) => own && this.waiting.get(own.id)?.length);
    const [cause] = this.waiting.get(busy?.id ?? 0) ?? [];
    if (!busy || cause === undefined || inquiry.rejections.some(({ kind }) => kind === 'pending-triggers')) return;
    inquiry.reject(
      'pending-triggers',
      `Fails once the write to ${code(labelOf(busy))} above touches a row, as the checks of ${code(cause)} still wait for the commit. Run \`SET CONSTRAINTS ALL IMMEDIATE\` before this.`,
    );
  }
}
