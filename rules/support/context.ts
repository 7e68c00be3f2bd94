import type { Operation, Simulation } from '../../engine/locks/operation';
import type { Analysis, History } from '../../engine/project/history';
import type { Relation } from '../../engine/schema/model';
import { groupBy } from '../../engine/collections';

const LOOK_AHEAD = 30;

/** What a rule may know beyond the operation in front of it. */
export class RuleContext {
  readonly history: History;
  readonly simulation: Simulation;
  readonly operations: readonly Operation[];
  private byTable?: Map<number | undefined, Operation[]>;
  private following?: string[];

  constructor(readonly analysis: Analysis) {
    this.history = analysis.history;
    this.simulation = analysis.simulation;
    this.operations = analysis.simulation.operations;
  }

  /** The migration's operations on a table, in order. */
  on(table: Relation | undefined): readonly Operation[] {
    this.byTable ??= groupBy(this.operations, (operation) => operation.table?.id);
    return (table && this.byTable.get(table.id)) ?? [];
  }

  before(operation: Operation): readonly Operation[] {
    const all = this.on(operation.table);
    return all.slice(0, all.indexOf(operation));
  }

  after(operation: Operation): readonly Operation[] {
    const all = this.on(operation.table);
    return all.slice(all.indexOf(operation) + 1);
  }

  firstHeldStall(transaction: number): Operation | undefined {
    return this.operations.find((operation) => operation.heldStall && operation.transaction === transaction);
  }

  /** Whether this migration brought the column into being, under this name or an earlier one. */
  isNewColumn(operation: Operation, column: string): boolean {
    let name = column;
    for (const { change } of this.before(operation).toReversed()) {
      if (change.kind === 'add-column' && change.column.name === name) return true;
      if (change.kind === 'rename-column' && change.to === name) name = change.column;
    }
    return !operation.isInUse;
  }

  /** What a column of the operation's table is called when the migration is done. Undefined if it is dropped. */
  finalName(operation: Operation, column: string): string | undefined {
    let name = column;
    for (const { change } of this.after(operation)) {
      if (change.kind === 'drop-column' && change.column === name) return undefined;
      if (change.kind === 'rename-column' && change.column === name) name = change.to;
    }
    return name;
  }

  /** Whether SQL that could not be read runs after the operation, and may make up for it. */
  isFollowedByUnread({ span }: Operation): boolean {
    return this.simulation.problems.some((problem) => problem.span.end > span.start);
  }

  /** The text of the next migrations, where a step of this one's plan may stand. */
  followingTexts(): readonly string[] {
    const { migrations, folder } = this.history;
    const next = (this.history.positionOf(this.analysis.source.path) ?? migrations.length) + 1;
    return (this.following ??= migrations
      .slice(next, next + LOOK_AHEAD)
      .map((migration) => folder.peek(migration.path)));
  }
}
