// Gives every statement of a migration, and every step that replaces one, the earliest slot that keeps order.
import { groupBy } from '../../engine/collections';
import type { Statement } from '../../engine/changes/statements';
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import type { Analysis } from '../../engine/project/history';
import { isConcurrentIndexing } from '../../engine/runners/sql/base';
import { unmask } from '../../engine/sql/placeholders';
import type { Span } from '../../engine/span';
import type { Fix, Plan, Step } from '../plan';
import { clausesOf, commentsOfClause, withClauses } from '../written';
import { Dependencies, footprintOf, type Footprint } from '../prove/footprint';
import { firstSlot, stepsFor, type Scheduled } from './slots';

export interface Planned {
  readonly fix: Fix;
  readonly plan: Plan;
}

export interface Entry extends Scheduled {
  /** The statement it comes from, or stands in for. */
  readonly statement: Statement;
  /** Undefined for the user's own SQL. */
  readonly planned?: Planned;
  readonly footprint: Footprint;
  /** The clauses of an ALTER TABLE that the user's SQL still holds. */
  readonly clauses?: readonly Span[];
}

export interface Schedule {
  readonly entries: readonly Entry[];
  readonly held: readonly (readonly Step[])[];
  readonly operationsOf: ReadonlyMap<Statement, readonly Operation[]>;
}

const HELD = Number.MAX_SAFE_INTEGER;

/** SET and transaction control stay in the migration, whatever leaves it. */
export const isScaffolding = ({ parsed: { changes } }: Statement): boolean =>
  changes.length > 0 && changes.every(({ kind }) => kind === 'set' || kind === 'transaction');

function userStep(statement: Statement, operations: readonly Operation[], sql: string): Step {
  const commits = operations.some(({ change, site }) => change.kind === 'transaction' && site.isNested);
  const isStandalone = commits || isConcurrentIndexing(statement) || /^vacuum\b/i.test(sql);
  const isSlow = operations.some(({ effect }) => effect.work.length > 0);
  const takesStrongLock = operations.some(
    ({ blocks, hasLockTimeout, site }) => blocks.length > 0 && !(site.isNested && hasLockTimeout),
  );
  return {
    kind: isStandalone ? 'standalone' : isSlow && !takesStrongLock ? 'scan' : 'brief',
    label: `${/^\w*/.exec(sql)?.[0] ?? ''} ${operations[0]?.table?.name ?? ''}`,
    sql,
    isLockFree: !takesStrongLock,
  };
}

class Scheduler {
  readonly entries: Entry[] = [];
  readonly held: Step[][] = [];
  readonly operationsOf: Map<Statement, Operation[]>;
  private readonly dependencies = new Dependencies();
  private readonly plannedFor = new Map<Operation, Planned>();

  constructor(
    private readonly analysis: Analysis,
    planned: readonly Planned[],
  ) {
    this.operationsOf = groupBy(analysis.simulation.operations, ({ site }) => site.statement);
    for (const item of planned) for (const operation of item.fix.replaces) this.plannedFor.set(operation, item);
    analysis.simulation.script.statements.forEach((statement, index, all) => {
      this.addStatement(statement, all[index - 1]);
    });
  }

  private addStatement(statement: Statement, previous: Statement | undefined): void {
    const operations = this.operationsOf.get(statement) ?? [];
    const first = this.entries.length;
    if (!operations.some((operation) => this.plannedFor.has(operation))) this.addOwn(statement, operations);
    else {
      for (const [clause, group] of groupBy(operations, ({ change, site }) =>
        site.isNested ? undefined : change.clause,
      )) {
        const planned = group.map((operation) => this.plannedFor.get(operation)).find(Boolean);
        const anchor = planned?.fix.replaces.at(-1);
        if (!planned) this.addOwn(statement, group, clause);
        else if (anchor && group.includes(anchor)) this.addPlan(statement, planned, anchor);
      }
    }
    // The statement's comments stay with whatever stays of it, and otherwise go with its first step.
    const own = this.entries.slice(first);
    const [leader] = own;
    if (leader && own.every(({ slot }) => slot > 0)) {
      const { comments = [], trailing } = this.analysis.history.runner.commentsOf(
        statement,
        previous,
        this.analysis.source,
        this.analysis.simulation.script,
      );
      this.entries[first] = {
        ...leader,
        attached: { ...leader.attached, comments: [...comments, ...(leader.attached?.comments ?? [])], trailing },
      };
    }
  }

  private earliest(footprint: Footprint): number {
    const earliest = this.dependencies.earliest(footprint);
    if (earliest === HELD)
      throw new UserError(
        'Later statements of this migration depend on a step that has to wait for a deploy. Move them to a migration of their own first.',
      );
    return earliest;
  }

  private addOwn(statement: Statement, operations: readonly Operation[], clause?: Span): void {
    const { parsed } = statement;
    const footprint = isScaffolding(statement) ? [] : footprintOf(parsed, operations);
    const earliest = this.earliest(footprint);
    const step = userStep(statement, operations, clause ? withClauses(parsed, [clause]) : parsed.text);
    const slot = earliest > 0 ? firstSlot(step.kind, earliest) : 0;
    this.dependencies.record(footprint, slot);

    const last = this.entries.at(-1);
    if (clause && last?.statement === statement && last.clauses && last.slot === slot) {
      const clauses = [...last.clauses, clause];
      const merged = {
        ...last.step,
        sql: withClauses(parsed, clauses),
        isLockFree: last.step.isLockFree && step.isLockFree,
      };
      this.entries[this.entries.length - 1] = {
        ...last,
        step: merged,
        clauses,
        footprint: [...last.footprint, ...footprint],
      };
    } else {
      const origin = { statement, source: this.analysis.source, script: this.analysis.simulation.script };
      this.entries.push({ step, slot, statement, footprint, clauses: clause && [clause], attached: { origin } });
    }
  }

  private addPlan(statement: Statement, planned: Planned, anchor: Operation): void {
    const { runner } = this.analysis.history;
    const { parsed } = statement;
    const replaced = groupBy(planned.fix.replaces, ({ site }) => site.statement.parsed);
    const footprint = [...replaced].flatMap(([owner, operations]) => footprintOf(owner, operations));
    const filled = (sql: string | undefined) => sql && unmask(sql, parsed.placeholders);
    const steps = stepsFor(runner, planned.plan.steps).map((step) => ({
      ...step,
      sql: unmask(step.sql, parsed.placeholders),
      repeatable: filled(step.repeatable),
      undo: filled(step.undo),
      undoConcurrently: filled(step.undoConcurrently),
    }));
    const gate = steps.findIndex((step) => step.waitsFor);
    const { clause } = anchor.change;
    let comments =
      clause && !anchor.site.isNested && clausesOf(parsed).length > 1 ? commentsOfClause(parsed, clause) : [];

    let slot = Math.max(0, this.earliest(footprint));
    // Outside a transaction each statement commits, so the steps can simply follow one another.
    const staysInPlace = slot === 0 && !anchor.inTransaction && runner.standalone === 'together';
    for (const step of gate < 0 ? steps : steps.slice(0, gate)) {
      if (!staysInPlace) slot = firstSlot(step.kind, step.needsCommit && step.kind === 'brief' ? slot + 1 : slot);
      this.entries.push({ step, slot, statement, planned, footprint, attached: { comments } });
      comments = [];
    }
    if (gate >= 0) this.held.push(steps.slice(gate));
    this.dependencies.record(footprint, gate >= 0 && !planned.plan.mayBeFollowed ? HELD : slot);
  }
}

export const schedule = (analysis: Analysis, planned: readonly Planned[]): Schedule => new Scheduler(analysis, planned);
